import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inAllModes } from '../support/all-modes.js';
import { commitSchema, field, mapped, struct } from '../support/delta-schema.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { sampled } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { fixture, GOLD, valuesOf } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';

const BOTH = { targets: [{ type: 'sql', table: 'result' }, GOLD] };
const OVERWRITE = { operation: 'WRITE', operationParameters: { mode: 'Overwrite' } };
const adding = (files) => files.map((add) => ({ add }));
const removing = (files) => files.map((remove) => ({ remove }));

it.each(
  sampled([
    [[], ['site']],
    [['site'], []],
    [['site'], ['tag']],
  ]),
)('reads removed files with their own partitions, from %j to %j', async (before, after) => {
  const f = await inAllModes({ key: ['site', 'id'] }, ['merge']);
  const table = new DeltaWriter(
    f.sourceFolder,
    { site: 'string', id: 'integer', tag: 'string' },
    { partitionBy: before },
  );
  const row = (site, id) => ({ site, id, tag: 't' });
  const first = await table.files([row('x', 1), row('y', 1)]);
  table.commit(adding(first));
  await f.pass();
  // One step has files of both layouts.
  const second = await table.files([row('z', 1)]);
  table.commit(adding(second));
  table.layout = { partitionBy: after };
  table.commit(
    [...table.header(), ...removing([...first, ...second]), ...adding(await table.files([row('x', 2)]))],
    OVERWRITE,
  );
  await f.pass();
  expect(await f.rows('*', 'in_merge')).toEqual([['x', 2, 't']]);
  const deletes = (await f.delta('source', 3)).filter((change) => change._change_type === 'delete');
  expect(deletes.map(({ site, tag }) => site + tag).sort()).toEqual(['xt', 'yt', 'zt']);
});

it('finds the partition of a removed file whose action does not repeat it', async () => {
  const f = await inAllModes({ key: ['site', 'id'] }, ['merge']);
  const table = new DeltaWriter(f.sourceFolder, { site: 'string', id: 'integer' }, { partitionBy: ['site'] });
  const files = await table.files([
    { site: 'x', id: 1 },
    { site: 'y', id: 1 },
  ]);
  table.commit(adding(files));
  await f.pass();
  table.commit(removing([{ path: files[0].path, dataChange: true }]));
  await f.pass();
  expect(await f.rows('*', 'in_merge')).toEqual([['y', 1]]);
});

async function mappedTable(fields = BOTH) {
  const f = await fixture(fields, { id: 'integer' });
  f.table.protocol = { minReaderVersion: 2, minWriterVersion: 5 };
  const alter = (maxId, ...columns) => {
    Object.assign(f.table.configuration, {
      'delta.columnMapping.mode': 'name',
      'delta.columnMapping.maxColumnId': String(maxId),
    });
    commitSchema(f.table, [mapped('id', 'integer', 1), ...columns]);
  };
  return { ...f, alter };
}

const nested = (...fields) => mapped('s', struct(...fields.map(([name, id]) => mapped(name, 'integer', id))), 2);

it('rebuilds when a nested field is dropped and added again, and when that is undone', async () => {
  const f = await mappedTable({ targets: [{ type: 'sql', table: 'result' }] });
  f.alter(4, nested(['a', 3], ['b', 4]));
  await f.table.append(`SELECT 1 AS col1, {col3: 5, col4: 6} AS col2`);
  await f.pass();
  f.alter(5, nested(['a', 3], ['b', 5]));
  await f.pass();
  expect(await f.rows()).toEqual([[1, '{"a":5,"b":null}']]);
  f.alter(5, nested(['a', 3], ['b', 4]));
  await f.pass();
  expect(await f.rows()).toEqual([[1, '{"a":5,"b":6}']]);
});

it('rebuilds when a dropped column comes back, but not for a new one', async () => {
  const f = await mappedTable({ targets: [{ type: 'sql', table: 'result' }] });
  f.alter(2, mapped('note', 'string', 2));
  await f.table.append(`SELECT 1 AS col1, 'kept' AS col2`);
  f.alter(2);
  await f.pass();
  f.alter(3, mapped('other', 'string', 3));
  expect((await f.pass({ dryRun: true })).plan).toMatchObject([{ action: 'apply' }]);
  f.alter(3, mapped('note', 'string', 2));
  await f.pass();
  expect(await f.rows('id, note')).toEqual([[1, 'kept']]);
});

it.each(
  sampled(
    [
      ['merge', [{ c: 5 }]],
      [
        'history',
        [
          { a: 5, c: null },
          { a: null, c: 5 },
        ],
      ],
      ['append', [{ a: 5, c: null }]],
      ['overwrite', [{ c: 5 }]],
    ],
    2,
  ),
)('follows a renamed nested field into Gold, with %s', async (mode, expected) => {
  const f = await mappedTable({ targets: [{ ...GOLD, mode }] });
  f.alter(3, nested(['a', 3]));
  await f.table.append(`SELECT 1 AS col1, {col3: 5} AS col2`);
  await f.pass();
  f.alter(3, nested(['c', 3]));
  await f.pass({ dryRun: true });
  await f.pass();
  const values = (await f.delta()).map(({ s }) => s);
  expect(values.sort((x, y) => y.a - x.a)).toEqual(expected);
});

it.each(sampled(['merge', 'append', 'history']))('gives a void column its later type, with %s', async (mode) => {
  const f = await fixture(
    { targets: BOTH.targets.map((target) => ({ ...target, mode })) },
    { id: 'integer', later: 'void' },
  );
  await f.table.append('SELECT 1 AS id');
  await f.pass();
  f.table.alter({ id: 'integer', later: 'integer' });
  await f.table.append('SELECT 2 AS id, 7 AS later');
  await f.pass();
  const expected = [
    [1, null],
    [2, 7],
  ];
  expect(await f.rows('id, later')).toEqual(expected);
  expect((await f.delta()).map(({ id, later }) => [id, later]).sort()).toEqual(expected);
});

it('keeps the text that a column held before it was void', async () => {
  const f = await fixture({ targets: [{ ...GOLD, mode: 'append' }] });
  await f.table.append(`SELECT 1 AS id, 'a' AS tag`);
  for (const tag of ['string', 'void', 'integer']) {
    f.table.alter({ id: 'integer', tag });
    await f.pass();
  }
  expect(await f.delta()).toEqual([{ id: 1, tag: 'a' }]);
});

async function replace(table, rows) {
  table.id = randomUUID();
  const old = table.file;
  table.file = await table.parquet((table.rows = rows));
  table.commit([...table.header(), { remove: old }, { add: table.file }], {
    operation: 'CREATE OR REPLACE TABLE AS SELECT',
  });
}

it('carries on after CREATE OR REPLACE, and lets append choose', async () => {
  const f = await inAllModes();
  const table = new DeltaWriter(f.sourceFolder, { id: 'integer', tag: 'string' });
  await table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' });
  await f.pass();
  await replace(table, [
    { id: 2, tag: 'b' },
    { id: 3, tag: 'c' },
  ]);
  expect((await f.cli('status', '--json')).json()).toMatchObject([{ lag: 1 }]);
  expect((await f.attempt()).error).toMatch(/has been replaced.*--from-version 2 --target in_append/);
  await f.pass({ fromVersion: 2, target: 'in_append' });
  expect(await f.held('id')).toEqual({
    merge: [[2], [3]],
    overwrite: [[2], [3]],
    history: [
      [1, 0],
      [2, 1],
      [3, 1],
    ],
    append: [[1], [2], [2], [3]],
  });
  expect((await f.pass()).status).toBe('idle');
});

it('keeps the history in Gold whole when a pass crashes among replacements', async () => {
  const f = await fixture({ targets: [{ ...GOLD, mode: 'history' }] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  for (const tag of ['b', 'c']) await replace(f.table, [{ id: 1, tag }]);
  const crashing = intercepted(f.runtime, async (name, call, [path]) => {
    const result = await call();
    if (name === 'put' && /^_delta_log.*json$/.test(path)) throw new Error('crash');
    return result;
  });
  expect((await f.attempt({}, crashing)).error).toBe('crash');
  await f.pass();
  expect((await f.delta()).map(({ tag }) => tag).sort()).toEqual(['a', 'b', 'c']);
  expect(ofKind(commitsOf(join(f.folder, 'gold')).at(-1), 'txn')[0].appId).toContain(f.table.id);
});

it('reads a log whose first version has no schema', async () => {
  const f = await fixture({
    source: { type: 'delta', url: '../silver', startingVersion: 0 },
    targets: [{ type: 'sql', table: 'result', mode: 'history' }],
  });
  const [protocol, { metaData }] = f.table.header();
  writeFileSync(
    f.table.logPath(0),
    [protocol, { metaData: { ...metaData, schemaString: undefined } }]
      .map((action) => JSON.stringify(action))
      .join('\n'),
  );
  expect((await f.attempt()).error).toMatch(/has no columns yet at version 0/);
  f.table.alter();
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  expect(await f.rows('id, tag')).toEqual([[1, 'a']]);
  expect([await f.delta('silver'), await f.delta('silver', 0)]).toMatchObject([[{ id: 1 }], [{ id: 1 }]]);
});

it('maps columns only if the protocol says so, and by id only with ids', async () => {
  const f = await fixture({}, { id: 'integer' });
  await f.table.append('SELECT 1 AS id, 2 AS col1');
  f.table.configuration['delta.columnMapping.mode'] = 'id';
  commitSchema(f.table, [mapped('id', 'integer', 1), field('nothing', 'void')]);
  expect(valuesOf(await f.delta('silver'))).toEqual([[1, null]]);
  f.table.protocol = { minReaderVersion: 2, minWriterVersion: 5 };
  commitSchema(f.table, [mapped('id', 'integer', 1)]);
  expect((await f.attempt()).error).toMatch(/by id \(columnMapping\), and .*parquet has no field ids/);
});

it('refuses a table whose commits a coordinator may hold', async () => {
  const f = await fixture();
  f.table.configuration['delta.coordinatedCommits.commitCoordinator-preview'] = 'unity-catalog';
  f.table.alter();
  expect((await f.attempt()).error).toMatch(/Version 1 .* coordinatedCommits: a catalog holds its latest commits/);
});
