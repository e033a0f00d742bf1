import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Workspace } from '../../src/workspace/workspace.js';
import { commitSchema, field, struct } from '../support/delta-schema.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { sampled } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { fixture, GOLD, valuesOf } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';

const ID = field('id', 'integer');
const TAG = field('tag', 'string');
const declared = (name, type, text) => field(name, type, { __CHAR_VARCHAR_TYPE_STRING: text });

async function duckDb() {
  const workspace = await Workspace.open();
  onTestFinished(() => workspace.close());
  return workspace;
}

/** With `fields`, Gold is a table that another writer made. */
async function gold(pipeline = {}, fields?, configuration = {}) {
  const f = await fixture({ targets: [GOLD], ...pipeline });
  const folder = join(f.folder, 'gold');
  const existing = fields && new DeltaWriter(folder, { id: 'integer', tag: 'string' });
  if (existing)
    commitSchema(Object.assign(existing, { configuration: { ...existing.configuration, ...configuration } }), fields);
  const last = (kind) => ofKind(commitsOf(folder).flat(), kind).at(-1);
  return { ...f, existing, goldFolder: folder, last, fields: () => JSON.parse(last('metaData').schemaString).fields };
}

const INVARIANT = { 'delta.invariants': JSON.stringify({ expression: { expression: 'length(tag) < 4' } }) };
const LIST = { type: 'array', elementType: 'string', containsNull: false };

it.each<[string, object[], object, object, RegExp]>(
  sampled(
    [
      [
        'a length',
        [declared('tag', 'string', 'varchar(3)')],
        {},
        {},
        /column tag \(varchar\(3\)\): the value is too long/,
      ],
      ['a nested length', [TAG, declared('l', LIST, 'array<varchar(3)>')], { l: '[tag]' }, {}, /column l .* too long/],
      [
        'a nested NOT NULL',
        [TAG, field('s', struct(field('l', LIST)))],
        { s: `{l: [nullif(tag, 'pump')]}` },
        {},
        /column s .* NULL/,
      ],
      ['a void column', [TAG, field('v', 'void')], { v: `nullif(tag, 'äöü')` }, {}, /column v \(void\)/],
      ['an invariant', [field('tag', 'string', INVARIANT)], {}, {}, /invariant of tag/],
      ['a constraint', [TAG], {}, { 'delta.constraints.short': `id = 1 OR tag <> 'pump'` }, /constraint short/],
    ],
    2,
  ),
)('honours %s, and can quarantine the row', async (_, fields, derive, configuration, message) => {
  const f = await gold({ derive }, [ID, ...fields], configuration);
  await f.table.insert({ id: 1, tag: 'äöü' }, { id: 2, tag: 'pump' });
  expect((await f.attempt()).error).toMatch(message);
  expect(readdirSync(f.goldFolder)).toEqual(['_delta_log']);
  f.define({ onInvalid: 'quarantine' });
  expect(await f.pass()).toMatchObject({ inserted: 1, quarantined: 1 });
  expect(await f.delta()).toMatchObject([{ id: 1, tag: 'äöü' }]);
});

it('checks a constraint on a column that the pipeline leaves alone', async () => {
  const f = await gold({}, [ID, TAG, field('note', 'string')], {
    'delta.constraints.noted': `tag = 'a' OR note IS NOT NULL`,
  });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.update(() => true, { tag: 'b' });
  expect((await f.attempt()).error).toMatch(/cannot be stored in .*gold: the row breaks the constraint noted/);
  expect(valuesOf(await f.delta())).toEqual([[1, 'a', null]]);
});

it('refuses a constraint that it cannot evaluate, also in check', async () => {
  const f = await gold({}, [ID, TAG], { 'delta.constraints.odd': `tag RLIKE 'a'` });
  await f.table.insert({ id: 1, tag: 'a' });
  const refusal = /Version 1 .* constraint odd \(writer feature checkConstraints\).* cannot evaluate RLIKE/;
  expect((await f.attempt()).error).toMatch(refusal);
  expect((await f.cli('check')).out).toMatch(refusal);
  expect(readdirSync(f.goldFolder)).toEqual(['_delta_log']);
});

it('leaves char(n) unpadded, and void columns out of its files', async () => {
  const f = await gold({}, [ID, declared('tag', 'string', 'char(3)'), field('nothing', 'void')]);
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  expect(await (await duckDb()).rows(`FROM '${join(f.goldFolder, f.last('add').path)}'`)).toEqual([
    { id: 1, tag: 'a' },
  ]);
});

it.each([
  [{ 'delta.dataSkippingNumIndexedCols': '0' }, {}],
  [{ 'delta.dataSkippingNumIndexedCols': '3' }, { id: 1, tag: 'a', s: { x: 2 } }],
  [
    { 'delta.dataSkippingStatsColumns': 'ID, `s`.y', 'delta.dataSkippingNumIndexedCols': '0' },
    { id: 1, s: { y: 3 } },
  ],
])('collects the statistics that %j asks for', async (configuration, bounds) => {
  const f = await gold({ derive: { s: '{x: 2, y: 3}' } }, [ID, TAG], configuration);
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  const { numRecords, minValues, maxValues } = JSON.parse(f.last('add').stats);
  expect([numRecords, minValues, maxValues]).toEqual([1, bounds, bounds]);
});

it('maps the columns of a new table that has an awkward name', async () => {
  const f = await gold({
    derive: { 'Asset (name)': 'tag', s: `[{'a b': id}]` },
    targets: [{ ...GOLD, partitionBy: ['Asset (name)'] }],
  });
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
  await f.pass();
  await f.table.delete(({ id }) => id === 2);
  await f.pass();
  expect(await f.delta()).toEqual([{ id: 1, tag: 'a', 'Asset (name)': 'a', s: [{ 'a b': 1 }] }]);
  expect(await f.delta('gold', 1)).toMatchObject([{ id: 2, s: [{ 'a b': 2 }], _change_type: 'delete' }]);
  expect(f.last('protocol')).toEqual({ minReaderVersion: 2, minWriterVersion: 5 });
  expect(f.last('metaData').configuration).toMatchObject({
    'delta.columnMapping.mode': 'name',
    'delta.columnMapping.maxColumnId': '5',
  });
  const stored = await (
    await duckDb()
  ).rows(
    `SELECT name, field_id::INTEGER FROM parquet_schema('${join(f.goldFolder, decodeURIComponent(f.last('add').path))}') WHERE field_id IS NOT NULL`,
  );
  expect(stored.map(Object.values)).toEqual([1, 2, 4, 5].map((id) => [expect.stringMatching(/^col-/), id]));
});

it('leaves a table unmapped that has an awkward name already, until another is added', async () => {
  const f = await gold({ rename: { tag: 'the tag' } }, [ID, field('the tag', 'string')]);
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  expect(f.last('protocol').minReaderVersion).toBe(1);
  f.table.alter({ id: 'integer', tag: 'string', 'kW (peak)': 'integer', local: 'timestamp_ntz' });
  await f.table.append(`SELECT 2 AS id, 'b' AS tag, 5 AS "kW (peak)"`);
  await f.pass();
  expect(f.last('protocol').readerFeatures).toEqual(['columnMapping', 'timestampNtz']);
  expect(valuesOf(await f.delta())).toEqual([
    [1, 'a', null, null],
    [2, 'b', 5, null],
  ]);
});

it('keeps comments when it widens a column', async () => {
  const f = await gold({ derive: { s: '{x: id}' } });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  const commented = (type) => [
    field('id', type, { comment: 'the key' }),
    TAG,
    field('s', struct(field('x', type, { comment: 'a copy' })), { comment: 'nested' }),
  ];
  const metaData = {
    ...f.last('metaData'),
    description: 'Alarms',
    schemaString: JSON.stringify(struct(...commented('integer'))),
  };
  writeFileSync(join(f.goldFolder, '_delta_log', `${'1'.padStart(20, '0')}.json`), JSON.stringify({ metaData }));
  f.table.alter({ id: 'long', tag: 'string' });
  await f.pass();
  expect([f.last('metaData').description, f.fields()]).toEqual(['Alarms', commented('long')]);
});

/** Makes a table's log one checkpoint, whose statistics are only in `stats_parsed`. Each file is a path and their SQL. */
async function checkpointWithStructs(table, files) {
  const [{ protocol }, { metaData }] = table.header();
  const adds = files.map(
    ([path, parsed]) =>
      `SELECT {path: '${path}', size: 1, partitionValues: MAP {}::MAP(VARCHAR, VARCHAR), stats_parsed: ${parsed}} AS add`,
  );
  const header = `SELECT {id: 'x', schemaString: '${metaData.schemaString}', configuration: '${JSON.stringify(metaData.configuration)}'::JSON::MAP(VARCHAR, VARCHAR)} AS "metaData",
    {minReaderVersion: 1, minWriterVersion: ${protocol.minWriterVersion}} AS protocol`;
  await (
    await duckDb()
  ).run(
    `COPY (${[header, ...adds].join(' UNION ALL BY NAME ')}) TO '${table.logPath(table.version, 'checkpoint.parquet')}'`,
  );
}

it('keeps statistics that a checkpoint has only as a struct, and skips files by them', async () => {
  const f = await gold({}, [ID, TAG], {
    'delta.checkpointInterval': '1',
    'delta.checkpoint.writeStatsAsStruct': 'true',
  });
  const files = [];
  for (const id of [1, 2]) {
    const bounds = `{id: ${id}, tag: 'a"', d: 0.12345678901234567890123, x: 'NaN'::DOUBLE, seen: TIMESTAMPTZ '2024-01-01 00:00:00.001'}`;
    files.push([
      (await f.existing.parquet([{ id, tag: 'a"' }])).path,
      `{numRecords: 1, minValues: ${bounds}, maxValues: ${bounds}}`,
    ]);
  }
  await checkpointWithStructs(f.existing, files);
  await f.table.insert({ id: 1, tag: 'a"' }, { id: 2, tag: 'a"' });
  await f.pass();
  const checkpoint = await (
    await duckDb()
  ).rows(
    `SELECT add.stats, add.stats_parsed.maxValues FROM '${f.existing.logPath(2, 'checkpoint.parquet')}' WHERE add IS NOT NULL ORDER BY 1`,
  );
  const bounds = String.raw`{"id":1,"tag":"a\"","d":0.12345678901234567890123,"seen":"2024-01-01T00:00:00.001Z"}`;
  expect(checkpoint[0]).toEqual({
    stats: `{"numRecords":1,"minValues":${bounds},"maxValues":${bounds}}`,
    maxValues: { id: 1, tag: 'a"' },
  });

  await f.table.update(({ id }) => id === 2, { tag: 'b' });
  const fetched = [];
  await f.attempt(
    {},
    intercepted(f.runtime, (name, call, [path]) => (name === 'localize' && fetched.push(path), call())),
  );
  expect(files.map(([path]) => fetched.includes(path))).toEqual([false, true]);
});
