import { describe, expect, it } from 'vitest';
import { openPipeline } from './support.js';

const DATED = {
  name: 'asset',
  query: 'SELECT tag, asset, since, till FROM @links',
  input: { tag: 'tag' },
  output: { asset: 'asset', since: 'since' },
  during: { time: 'at', from: 'since', until: 'till' },
};
const COLUMNS = { id: 'integer', tag: 'string', at: 'timestamp' };

describe.each(['embedded', 'server'])('%s', (kind) => {
  it('keeps the past of a sensor that moves, and repairs just the rows after the move', async (context) => {
    const p = await openPipeline(kind, context, { lookups: [DATED] }, COLUMNS);
    await p.sql(`CREATE TABLE @links (tag nvarchar(9), asset nvarchar(9), since datetimeoffset(3), till datetime2(7));
      INSERT INTO @links VALUES ('a', 'P1', '2024-01-01 00:00 +00:00', '9999-12-31'), ('b', 'P2', NULL, NULL)`);
    const times = [
      '2023-12-31 23:59:59.999999',
      '2024-01-01 00:00:00',
      '2024-03-01 09:59:59.999999',
      '2024-03-01 10:00:00',
    ];
    await p.source.insert(...times.map((at, index) => ({ id: index + 1, tag: 'a', at })), {
      id: 5,
      tag: 'b',
      at: null,
    });
    const assets = async () => (await p.rows('SELECT id, asset FROM @result')).map(([, asset]) => asset);
    const gaps = () =>
      p.rows(`SELECT input, row_count FROM contextualizer_answers WHERE lookup = 'asset (gaps)'
              AND target_id IN (SELECT target_id FROM table_commit_version WHERE pipeline = '${p.name}')`);
    expect(await p.pass()).toMatchObject({ inserted: 5, unmatched: 2 });
    expect(await assets()).toEqual([null, 'P1', 'P1', 'P1', null]);
    expect(await p.pass()).toMatchObject({ status: 'idle' });

    await p.sql(`UPDATE @links SET till = '2024-03-01 10:00' WHERE tag = 'a';
      INSERT INTO @links VALUES ('a', 'P3', '2024-03-01 12:00 +02:00', NULL)`);
    expect(await p.pass()).toMatchObject({ repaired: 1 });
    expect(await assets()).toEqual([null, 'P1', 'P1', 'P3', null]);

    await p.source.insert(
      { id: 6, tag: 'a', at: '2024-02-01 00:00:00' },
      { id: 7, tag: 'a', at: '2020-01-01 00:00:00' },
    );
    await p.source.delete(({ id }) => id === 5);
    expect(await p.pass()).toMatchObject({ inserted: 2, repaired: 0, unmatched: 1 });
    expect(await assets()).toEqual([null, 'P1', 'P1', 'P3', 'P1', null]);
    expect(await gaps()).toEqual([['["a"]', '2']]);
    expect(await p.verify()).toEqual(['equal']);
  });
});
