import { expect, it } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { ifReadable } from '../../src/review/hierarchy-links.js';
import { listUnmatched } from '../../src/review/unmatched.js';
import { LINKS, openDatabase, openPipeline, server } from './support.js';

it.for(['embedded', 'server'])('finds parents in a plain table, or none, on %s', async (kind, context) => {
  const p = await openPipeline(kind, context, { lookups: [LINKS] });
  await p.sql(`CREATE TABLE @links (tag nvarchar(20), asset int, parent_asset int, parent_photo varbinary(max));
    INSERT INTO @links (tag, asset, parent_asset) VALUES ('KB-10', 1, NULL), ('PT-21', 2, 1)`);
  await p.source.insert({ id: 1, tag: 'pt_21' });
  await p.pass();
  const runtime = p.runtimeFor(kind === 'server' ? { SQL_CONNECTION_STRING: server, EMBEDDED_DB_PATH: undefined } : {});
  const best = async () => (await listUnmatched(runtime, await loadPipeline(runtime, p.name)))[0].suggestions[0];
  expect((await best()).parent).toMatchObject({ input: { tag: 'KB-10' }, via: 'parent_asset' });
  await p.sql('UPDATE @links SET parent_asset = NULL');
  expect(await best()).toEqual(expect.not.objectContaining({ parent: expect.anything() }));
});

it.for(['embedded', 'server'])('passes over edges that cannot be read on %s', async (kind, context) => {
  const { database, name } = await openDatabase(kind, context);
  const query = `SELECT a.tag FROM ${name} AS a, ${name}_edge AS e, ${name} AS b WHERE MATCH(a-(e)->b)`;
  expect(await ifReadable(database.readQuery(query, ['tag']))).toBeUndefined();
});
