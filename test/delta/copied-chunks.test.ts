import { randomUUID } from 'node:crypto';
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startAzurite, uploadFolder } from '../support/azurite.js';
import {
  duck,
  expectSameAsOrdinary,
  expectTrueStatistics,
  firstStatistics,
  pipelineToGold,
} from '../support/copied-load.js';
import { itLong, sampled, sized } from '../support/effort.js';
import { ASSET_LOOKUP, GOLD } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';
import { seeded } from '../support/random.js';

/** Enough for a file of their own. */
const ROWS = 52_000;

const field = (name, type) => ({ name, type, nullable: true, metadata: {} });

/** For each column: its Delta type, and its value in the row `i`. */
const KEY_AND_TAG = { id: ['long', 'i'], tag: ['string', `['a', 'c', NULL][1 + (hash(i) % 3)::INTEGER]`] };
const OTHERS = {
  flag: ['boolean', 'i % 2 = 0'],
  tiny: ['byte', '(i % 200 - 100)::TINYINT'],
  small: ['short', '(i % 999 - 500)::SMALLINT'],
  huge: ['long', '-9223372036854775807 + i'],
  ratio: ['double', `CASE WHEN i % 1000 = 7 THEN 'NaN'::DOUBLE ELSE i / 8 END`],
  third: ['double', '(i + 1) / 3e20'],
  single: ['float', '((i + 1) / -7)::FLOAT'],
  endless: ['double', `if(i = 9, 'inf'::DOUBLE, i)`],
  price: ['decimal(9,2)', '((i - 30000) / 100)::DECIMAL(9,2)'],
  amount: ['decimal(38,10)', `(-1234567890123456789012.5 * (i - 9))::DECIMAL(38,10)`],
  day: ['date', `DATE '1969-01-01' + (i % 900)::INTEGER`],
  never: ['date', `CASE WHEN i % 2 = 0 THEN DATE '0001-01-01' - 400 ELSE DATE '9999-12-31' + 1 END`],
  seen: ['timestamp', 'make_timestamptz(i * 1000003 - 5000000001)'],
  Größe: ['string', `CASE WHEN i % 5 > 0 THEN '😀é' || i END`],
  essay: ['string', `repeat('ü', CASE WHEN i % 9000 = 0 THEN 400 ELSE 1 END)`],
  nothing: ['string', 'NULL::VARCHAR'],
  raw: ['binary', 'encode(i::VARCHAR)'],
  list: [{ type: 'array', elementType: 'long', containsNull: true }, '[i, NULL]'],
  place: [{ type: 'struct', fields: [field('x', 'long')] }, `CASE WHEN i % 4 > 0 THEN {'x': nullif(i, 9)} END`],
  // These are stored otherwise than Gold stores them.
  widened: ['long', 'i::INTEGER'],
  millis: ['timestamp', 'make_timestamp(i * 1000)::TIMESTAMP_MS'],
  bytesAsText: ['string', 'encode(i::VARCHAR)'],
};

/** A table whose files DuckDB wrote. Each file has `rows` rows, and may have `options`, a `change` to its query, and more in its `action`. */
async function writeSource(f, columns, files, metadata = {}) {
  const folder = join(f.folder, 'source');
  mkdirSync(join(folder, '_delta_log'), { recursive: true });
  const list = Object.entries(columns).map(([name, [, value]]) => `${value} AS "${name}"`);
  const adds = [];
  let first = 0;
  for (const [index, { rows = ROWS, options = '', change = '*', action }] of files.entries()) {
    const path = `${index}.parquet`;
    const query = `SELECT ${change} FROM (SELECT ${list} FROM range(${first}, ${(first += rows)}) t(i))`;
    await duck(`COPY (${query}) TO '${folder}/${path}' (FORMAT parquet${options})`);
    const [size, stats] = [statSync(join(folder, path)).size, JSON.stringify({ numRecords: rows })];
    adds.push({
      add: { path, size, stats, partitionValues: {}, modificationTime: index, dataChange: true, ...action },
    });
  }
  const fields = Object.entries(columns).map(([name, [type]]) => field(name, type));
  const schemaString = JSON.stringify({ type: 'struct', fields });
  const actions = [
    { protocol: { minReaderVersion: 1, minWriterVersion: 2 } },
    {
      metaData: { id: randomUUID(), format: { provider: 'parquet' }, schemaString, partitionColumns: [], ...metadata },
    },
    ...adds,
  ];
  const commit = (version, all) =>
    writeFileSync(
      join(folder, `_delta_log/${String(version).padStart(20, '0')}.json`),
      all.map((one) => JSON.stringify(one)).join('\n'),
    );
  commit(0, actions);
  return { adds, commit };
}

async function load(columns, files, fields = {}, options = {}, metadata = {}) {
  const f = await pipelineToGold();
  const source = await writeSource(f, { ...KEY_AND_TAG, ...columns }, files, metadata);
  return { f, source, ...(await expectSameAsOrdinary(f, fields, options)) };
}

it('copies a file with every type, and gives it exact statistics', async () => {
  const { f, copied } = await load(OTHERS, [{ options: ', ROW_GROUP_SIZE 20000' }]);
  expect(copied).toBe(ROWS);
  const [{ minValues, maxValues, nullCount }] = firstStatistics(f);
  expect(minValues).toMatchObject({
    id: 0,
    flag: false,
    third: 1 / 3e20,
    tiny: -100,
    price: -300,
    day: '1969-01-01',
    asset: 'A',
    place: { x: 1 },
  });
  expect(maxValues).toMatchObject({ id: ROWS - 1, seen: '1970-01-01T13:03:19.156Z', Größe: '😀é9999' });
  expect(Object.keys(maxValues)).not.toContain('ratio');
  expect(nullCount).toMatchObject({ nothing: ROWS, ratio: 0, place: { x: ROWS / 4 + 1 } });
});

it.each(Array.from({ length: sized({ quick: 2, long: 12 }) }, (_, seed) => seed))(
  'loads the same as the ordinary way, with seed %i',
  async (seed) => {
    const { below, pick, oneIn } = seeded(seed);
    const columns = Object.fromEntries(Object.entries(OTHERS).filter(() => oneIn(4)));
    const some = () => Object.keys(columns).filter(() => oneIn(4));
    const drop = some();
    const files = Array.from({ length: 1 + below(3) }, (_, index) => ({
      rows: index > 0 && oneIn(3) ? below(50) : ROWS + below(9000),
      options: `, ROW_GROUP_SIZE ${pick([6000, 30_000, 122_880])}${index > 0 ? pick(['', '', ', COMPRESSION gzip', ', PARQUET_VERSION v2']) : ''}`,
      change: pick(['*', 'tag, * EXCLUDE tag', ...some().map((name) => `* EXCLUDE "${name}"`)]),
    }));
    const fields = {
      drop,
      rename: Object.fromEntries(some().flatMap((name) => (drop.includes(name) ? [] : [[name, `new_${name}`]]))),
      derive: pick([{}, { twice: '2 * id' }, { tag: 'upper(tag)', pair: `{'id': id, 'assets': [asset]}` }]),
      lookups: pick([[], [ASSET_LOOKUP], [ASSET_LOOKUP]]),
      targets: [{ ...GOLD, mode: pick(['merge', 'merge', 'overwrite']) }],
    };
    if (fields.derive.pair) fields.lookups = [ASSET_LOOKUP];
    const id = pick([KEY_AND_TAG.id, ['long', 'i * 7919 % 1000003']]);
    const { copied } = await load({ ...columns, id }, files, fields, pick([{}, { shardBytes: 1 }]));
    expect(copied).toBeGreaterThanOrEqual(ROWS);
  },
);

it.each(Array.from({ length: sized({ quick: 2, long: 10 }) }, (_, seed) => seed))(
  'copies the columns that a few updates leave alone, with seed %i',
  async (seed) => {
    const { below, pick, oneIn } = seeded(`updates ${seed}`);
    const columns = Object.fromEntries(Object.entries(OTHERS).filter(() => oneIn(3)));
    const tag = ['string', `CASE WHEN i % ${pick([997, 30_011])} = 5 THEN 'rare' ELSE 'a' END`];
    const derive = pick([{}, { sign: `if(asset = 'A', 0.0::DOUBLE, '-0.0'::DOUBLE)`, pair: `{'assets': [asset]}` }]);
    const f = await pipelineToGold({ derive, where: pick([undefined, 'true']) });
    const files = Array.from({ length: 1 + below(2) }, () => ({
      options: `, ROW_GROUP_SIZE ${pick([20_000, 99_000])}`,
    }));
    await writeSource(f, { ...KEY_AND_TAG, ...columns, tag }, files);
    await f.pass();
    const gold = join(f.folder, 'gold');
    for (const edit of [
      `INSERT links (tag, asset) VALUES ('rare', 'A')`,
      `UPDATE links SET asset = 'ZZ' WHERE tag = 'rare'`,
    ]) {
      await f.sql(edit);
      const { repaired } = await f.pass();
      const added = ofKind(commitsOf(gold).at(-1), 'add').map(({ path }) => `'${gold}/${path}'`);
      expect(await duck(`SELECT DISTINCT name FROM parquet_schema([${added}]) WHERE name LIKE '%schema'`)).toEqual([
        { name: 'schema' },
      ]);
      expect(
        await duck(
          `SELECT count(*)::INTEGER AS n FROM read_parquet([${added}]) WHERE tag = 'rare' AND asset IS NOT NULL`,
        ),
      ).toEqual([{ n: repaired }]);
      expect((await f.cli('verify', 'p')).status).toBe(0);
    }
    await expectTrueStatistics(gold);
  },
);

const inSecondFile = (column, value) => [
  {},
  { change: `* REPLACE (CASE WHEN id = ${ROWS + 5} THEN ${value} ELSE ${column} END AS ${column})` },
];

it.each(
  sampled(
    [
      ['a key is NULL', inSecondFile('id', 'NULL'), { onInvalid: 'quarantine' }, ROWS],
      ['a row has two answers', inSecondFile('tag', `'b'`), {}, ROWS],
      ['two columns swap their names', [{}], { rename: { tag: 'id', id: 'tag' } }, ROWS],
      ['prepare changes a column', [{}], { prepare: { tag: `'a'` } }, 0],
      ['a key repeats', inSecondFile('id', ROWS + 6), { orderBy: 'n' }, ROWS],
      ['a key is in two files', inSecondFile('id', 5), { orderBy: 'n' }, 0],
      [
        'an expression fails',
        [{}, {}],
        { derive: { x: `if(id = ${ROWS}, 'x', '1')::INTEGER` }, onInvalid: 'quarantine' },
        ROWS,
      ],
      [
        'rows without an answer are dropped',
        [{ change: `* REPLACE ('a' AS tag)` }, {}],
        { lookups: [{ ...ASSET_LOOKUP, none: 'drop' }] },
        ROWS,
      ],
      ['a file has another codec', [{}, { options: ', COMPRESSION zstd' }], {}, ROWS],
      ['its row groups are tiny', [{}, { options: ', ROW_GROUP_SIZE 2048' }], {}, ROWS],
      ['a row group is too large to rewrite', [{ rows: 1_700_000, options: ', ROW_GROUP_SIZE 2000000' }], {}, 0],
      ['Gold has partitions', [{}], { targets: [{ ...GOLD, partitionBy: ['tag'] }] }, 0],
    ],
    4,
  ),
)('copies only what passes through whole if %s', async (_, files, fields, expected) => {
  const { copied } = await load({ n: ['long', 'i'] }, files, fields, { shardBytes: files.length > 1 ? 1 : undefined });
  expect(copied).toBe(expected);
});

it('takes a partition column from the log, not from the file', async () => {
  const files = [{ action: { partitionValues: { tag: 'a' } } }];
  const { copied, unmatched } = await load({}, files, {}, {}, { partitionColumns: ['tag'] });
  expect([copied, unmatched]).toEqual([ROWS, 0]);
});

it('copies the whole row groups of a file that is read in sections, and then follows a change', async () => {
  const files = [{ rows: 360_000, options: ', ROW_GROUP_SIZE 110000' }, { rows: 3 }];
  const { f, source, copied } = await load({}, files, {}, { shardMemoryBytes: 6_000_000 });
  expect(copied).toBeGreaterThan(100_000);
  expect(copied).toBeLessThan(360_000);
  await f.sql(`UPDATE links SET asset = 'new' WHERE tag = 'a'`);
  source.commit(1, [{ remove: source.adds[1].add }]);
  expect(await f.pass()).toMatchObject({ deleted: 3 });
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

itLong('encodes every column for a Gold table that maps its columns', async () => {
  const f = await pipelineToGold({ rename: { tag: 'the tag' } });
  await writeSource(f, KEY_AND_TAG, [{}]);
  expect(await f.pass()).toMatchObject({ inserted: ROWS });
  expect(await duck(`SELECT name FROM parquet_schema('${f.folder}/gold/*.parquet') WHERE field_id IS NULL`)).toEqual([
    { name: 'duckdb_schema' },
  ]);
});

itLong('copies from a large file in Blob storage, a section at a time, and to Blob storage', async () => {
  const azurite = await startAzurite();
  onTestFinished(azurite.stop);
  const container = await azurite.newContainer();
  const [source, gold] = ['source', 'gold'].map((name) => ({ type: 'delta', url: `${container.url}/${name}` }));
  const f = await pipelineToGold({ source, targets: [gold] }, { STORAGE_CONNECTION_STRING: azurite.connectionString });
  const note = ['string', `array_to_string([md5(i || '.' || part) FOR part IN range(6)], '')`];
  await writeSource(f, { ...KEY_AND_TAG, note }, [{ rows: 6 * 61_440, options: ', ROW_GROUP_SIZE 61440' }]);
  await uploadFolder(join(f.folder, 'source'), container, 'source');
  expect(await f.pass({ shardMemoryBytes: 50e6 })).toMatchObject({ inserted: 6 * 61_440 });
  const log = await (await f.runtime.openStorage(gold.url, '')).read(`_delta_log/${'0'.repeat(20)}.json`);
  const adds = ofKind(
    String(log)
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
    'add',
  );
  expect(adds.map(({ stats }) => JSON.parse(stats).numRecords)).toEqual([122_880, 122_880, 122_880]);
  expect((await f.cli('verify', 'p')).status).toBe(0);
});

it('gives no bounds to a column that has NaN in a row group before the last', async () => {
  const value = `if(i = 9, 'NaN'::DOUBLE, i)`;
  const inner = { type: 'struct', fields: [field('x', 'double'), field('y', 'double')] };
  const columns = { early: ['double', value], inner: [inner, `{'x': ${value}, 'y': i::DOUBLE}`] };
  const { f } = await load(columns, [{ rows: 150_000, options: ', ROW_GROUP_SIZE 200000' }], { where: 'true' });
  const [{ maxValues }] = firstStatistics(f);
  expect([maxValues.early, maxValues.inner]).toEqual([undefined, { y: 149_999 }]);
});

itLong('does not copy pages that later passes could not hold in memory', async () => {
  const { copied } = await load({ note: ['string', `repeat(md5(i::VARCHAR), 45)`] }, [{}]);
  expect(copied).toBe(0);
});
