import { expect, it, onTestFinished } from 'vitest';
import { startProxy } from '../support/tds-proxy.js';
import { LINKS, openPipeline, server } from './support.js';

/** Enough rows for a bulk load, whose round trips are cut too. */
const ROWS = 400;

it.for(['before', 'after'])(
  'stores a pass once, wherever its connection is cut %s the server acts',
  { timeout: 3_600_000 },
  async (when, context) => {
    context.skip(
      server !== undefined && !/Encrypt=false/i.test(server),
      'the proxy cannot count the round trips of an encrypted connection',
    );
    const targets = [{ type: 'sql', table: '@result', mode: when === 'before' ? 'merge' : 'append' }];
    const p = await openPipeline('server', context, { lookups: [LINKS], targets });
    const proxy = await startProxy(server);
    onTestFinished(() => proxy.close());
    const runtime = p.runtimeFor({ SQL_CONNECTION_STRING: proxy.connectionString }, { keepConnectionsMs: 60_000 });
    await p.sql(`CREATE TABLE @links (tag VARCHAR(9), asset VARCHAR(9))\nGO\nINSERT INTO @links VALUES ('a', 'A')`);

    let commits = 0;
    async function passWith(cut?) {
      await p.source.append(
        `SELECT (${commits++ * ROWS} + i)::INTEGER AS id, if(i = 0, 'new ${commits}', 'a') AS tag FROM range(${ROWS}) t(i)`,
      );
      proxy.reset(cut);
      const { error, toVersion } = await p.attempt({}, runtime);
      const [stored] = await p.rows(
        'SELECT COUNT(*) AS n, COUNT(DISTINCT id) AS ids, COUNT(asset) AS linked FROM @result',
      );
      expect({ cut, error, toVersion, stored }).toEqual({
        cut,
        toVersion: commits,
        stored: [commits * ROWS, commits * ROWS, commits * (ROWS - 1)],
      });
    }
    await passWith();
    let trip = 0;
    // The proxy forgets a cut once it has made it, so one that is left lay past the last round trip.
    while (!proxy.cut) await passWith({ trip: ++trip, when });
    expect(trip).toBeGreaterThan(12);
  },
);
