import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inAllModes } from '../support/all-modes.js';
import { CONDITION_ROW, CONDITIONS } from '../support/conditions.js';
import { expectSameAsOrdinary, pipelineToGold } from '../support/copied-load.js';
import { FILES, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';
import { changeTotals, markedGold, rowTotals } from '../support/marked-gold.js';
import { movedGold } from '../support/moved-gold.js';
import { pythonSession } from '../support/python.js';

const session = pythonSession('test/spark/session.py');

/** Runs statements in which `$t` is the table in a folder, and returns the rows of the last. */
async function spark(folder, ...statements) {
  let rows;
  for (const statement of statements) rows = await session(statement.replaceAll('$t', `delta.\`${folder}\``));
  return rows;
}

async function withSettings(settings, work) {
  for (const [name, value] of Object.entries(settings)) await session(`SET ${name} = ${value}`);
  try {
    return await work();
  } finally {
    for (const name of Object.keys(settings)) await session(`RESET ${name}`);
  }
}

/** A pipeline into a SQL table and Gold, and a way to change its source and take a pass. */
async function following(fields = {}) {
  const f = await fixture({
    source: { type: 'delta', url: '../source' },
    targets: [{ type: 'sql', table: 'result' }, GOLD],
    ...fields,
  });
  const source = (...statements) => spark(join(f.folder, 'source'), ...statements);
  return { ...f, source, after: (...statements) => source(...statements).then(() => f.pass()) };
}

it('gives the same targets with the feed, without it, and with deletion vectors instead', async () => {
  const outcomes = [];
  for (const property of [
    'enableChangeDataFeed = true',
    'enableChangeDataFeed = false',
    'enableDeletionVectors = true',
  ]) {
    const f = await inAllModes();
    await spark(
      f.sourceFolder,
      `CREATE TABLE $t USING delta TBLPROPERTIES (delta.${property}) AS SELECT int(id) id, 'a' tag FROM range(6)`,
    );
    await f.pass();
    await spark(
      f.sourceFolder,
      `UPDATE $t SET tag = 'b' WHERE id < 2`,
      `DELETE FROM $t WHERE id = 2`,
      `MERGE INTO $t t USING (VALUES (3, 'm'), (7, 'm') AS v(id, tag)) s ON t.id = s.id WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *`,
      `INSERT INTO $t REPLACE WHERE id = 4 SELECT 4, 'r'`,
      `OPTIMIZE $t`,
      `RESTORE $t TO VERSION AS OF 3`,
    );
    await f.pass();
    const held = await f.held('id, tag');
    expect(held.merge).toEqual(valuesOf(await spark(f.sourceFolder, 'SELECT * FROM $t')));
    outcomes.push(held);
  }
  expect(outcomes[0].append.map(String)).toEqual(['0,a', '1,a', '2,a', '3,a', '4,a', '4,r', '5,a', '7,m']);
  expect(outcomes).toEqual([outcomes[0], outcomes[0], outcomes[0]]);
});

it('follows a table that is replaced, with new partitions', async () => {
  const f = await following({ key: ['site', 'id'] });
  await f.after(`CREATE TABLE $t USING delta AS SELECT * FROM VALUES ('x', 1), ('x', 2), ('y', 1) AS v(site, id)`);
  await f.after(`CREATE OR REPLACE TABLE $t USING delta PARTITIONED BY (site) AS SELECT 'x' site, 2 id`);
  expect([await f.rows(), valuesOf(await f.delta())]).toEqual([[['x', 2]], [['x', 2]]]);
});

it('follows fields that are dropped, added again, restored and renamed', async () => {
  const f = await following();
  const expectSame = async () => {
    const rows = await f.source('SELECT * FROM $t');
    expect(await f.delta()).toMatchObject(rows);
    expect((await f.sql('SELECT s FROM result')).map(({ s }) => JSON.parse(s))).toEqual(rows.map(({ s }) => s));
  };
  await f.after(
    `CREATE TABLE $t USING delta TBLPROPERTIES (delta.columnMapping.mode = 'name') AS SELECT 1 id, named_struct('a', 1, 'b', 2) s, 'x' note`,
  );
  for (const statements of [
    ['ALTER TABLE $t DROP COLUMN s.b', 'ALTER TABLE $t ADD COLUMN s.b INT'],
    ['RESTORE $t TO VERSION AS OF 0'],
    ['ALTER TABLE $t DROP COLUMN note'],
    ['RESTORE $t TO VERSION AS OF 0'],
    ['ALTER TABLE $t RENAME COLUMN s.a TO c'],
  ]) {
    await f.after(...statements);
    await expectSame();
  }
});

it('gives a void column its type', async () => {
  const f = await following();
  await f.after(`CREATE TABLE $t USING delta AS SELECT 1 id, NULL later`);
  await withSettings({ 'spark.databricks.delta.schema.autoMerge.enabled': true }, () =>
    f.after('INSERT INTO $t SELECT 2 id, 5 later'),
  );
  const expected = [
    [1, null],
    [2, 5],
  ];
  expect([await f.rows(), valuesOf(await f.delta())]).toEqual([expected, expected]);
});

const LEGACY = {
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'LEGACY',
  'spark.sql.parquet.int96RebaseModeInWrite': 'LEGACY',
};

it.each(['INT96', 'TIMESTAMP_MICROS'])('reads the old calendar as Spark does, with %s', async (type) => {
  const f = await following();
  const days = [
    '0001-01-01',
    '0100-02-28',
    '0100-03-01',
    '0250-01-01',
    '1000-03-01',
    '1500-02-28',
    '1500-06-01',
    '1582-10-04',
    '1582-10-15',
    '2024-02-29',
  ];
  await withSettings({ ...LEGACY, 'spark.sql.parquet.outputTimestampType': type }, () =>
    f.source(
      `CREATE TABLE $t USING delta AS SELECT id, date(id) day, timestamp(id || ' 23:59:59') seen, array(timestamp(id)) list, to_timestamp_ntz(id) local
       FROM VALUES ${days.map((day) => `('${day}')`)} AS v(id)`,
    ),
  );
  const expected = days.map((day) => [
    day,
    day,
    `${day}T23:59:59.000000Z`,
    [`${day}T00:00:00.000000Z`],
    `${day}T00:00:00.000000`,
  ]);
  expect(valuesOf(await f.delta('source'))).toEqual(expected);

  cpSync(join(f.folder, 'source'), join(f.folder, 'landing'), { recursive: true });
  f.define({ source: { ...FILES, settleSeconds: 0 }, targets: [GOLD] });
  await f.pass();
  // A landed file does not say that its INT96 values are instants.
  const withoutZones = (rows) => JSON.stringify(rows).replaceAll('Z', '');
  expect(withoutZones(valuesOf(await f.delta()))).toBe(withoutZones(expected));
});

it('refuses a time of the old calendar outside UTC only if it would move', async () => {
  const f = await following();
  await withSettings({ ...LEGACY, 'spark.sql.session.timeZone': 'Europe/Berlin' }, async () => {
    await f.after(`CREATE TABLE $t USING delta AS SELECT 1 id, TIMESTAMP '1900-01-01' seen, DATE '1500-06-01' day`);
    await f.source(`INSERT INTO $t SELECT 2, TIMESTAMP '1850-01-01', NULL`);
  });
  await session('SET spark.sql.session.timeZone = UTC');
  expect(await f.rows()).toEqual([[1, '1899-12-31T23:00:00.000000Z', '1500-06-01']]);
  expect((await f.attempt()).error).toMatch(/column seen .* LEGACY .* Europe\/Berlin/);
});

const DOCUMENTS = [
  '{"a":{"y":true,"z":[1,-2.5,null,"é"]},"b":1,"big":12345678901234567890.123456789,"d":0.1,"l":9007199254740993}',
  '{"a":{"y":"other"},"b":2,"d":-0.25,"k":{"K":1,"k":2},"n":null}',
  `{"b":300,"list":[{"p":1},{"p":2,"q":[]}],"long":"${'x'.repeat(70)}"}`,
];

it.each([
  [false, true],
  [false, false],
  [true, true],
  [true, false],
])('gives variants as JSON, with shredding %s and the Parquet annotation %s', async (shreds, annotates) => {
  const f = await following();
  const times = `to_variant_object(named_struct('at', TIMESTAMP '2024-01-02 03:04:05.000006', 'day', DATE '2024-01-02', 'f', float(0.1), 'raw', X'00ff'))`;
  await withSettings({ 'spark.sql.parquet.variant.annotateLogicalType.enabled': annotates }, () =>
    f.after(
      `CREATE TABLE $t USING delta TBLPROPERTIES (delta.enableVariantShredding = ${shreds}) AS
       SELECT /*+ REPARTITION(1) */ id, parse_json(text) v, named_struct('w', parse_json(text)) s, ${times} times
       FROM VALUES ${DOCUMENTS.map((text, id) => `(${id}, '${text}')`)}, (9, NULL) AS v(id, text)`,
    ),
  );
  const timesText = '{"at":"2024-01-02T03:04:05.000006Z","day":"2024-01-02","f":0.1,"raw":"AP8="}';
  expect(await f.rows()).toEqual([
    ...DOCUMENTS.map((text, id) => [id, text, `{"w":${text}}`, timesText]),
    [9, null, '{"w":null}', timesText],
  ]);
  expect(await f.after('DELETE FROM $t WHERE id = 0')).toMatchObject({ deleted: 1, updated: 0 });
});

it('writes a Gold table with awkward names that Spark can alter, update and optimize', async () => {
  const derive = {
    'Asset (name)': 'tag',
    'a,b': `{'x y': [{'z=': id}], 'm': MAP {tag: {'in ner': 1}}}`,
    seen: `TIMESTAMP '2024-01-01'`,
  };
  const f = await fixture({ derive, targets: [{ ...GOLD, partitionBy: ['Asset (name)'] }] });
  const gold = (...statements) => spark(join(f.folder, 'gold'), ...statements);
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
  await f.pass();
  await gold(
    'ALTER TABLE $t ADD COLUMN note STRING',
    `ALTER TABLE $t ALTER COLUMN id COMMENT 'the key'`,
    `UPDATE $t SET note = 'mine' WHERE id = 1`,
    'OPTIMIZE $t',
  );
  f.table.alter({ id: 'long', tag: 'string' });
  await f.table.insert({ id: 3, tag: 'b' });
  await f.pass();
  expect(
    await gold('SELECT id, `Asset (name)` a, `a,b`.`x y`[0].`z=` z, note FROM $t WHERE id IN (1, 3) ORDER BY id'),
  ).toEqual([
    { id: 1, a: 'a', z: 1, note: 'mine' },
    { id: 3, a: 'b', z: 3, note: null },
  ]);
  expect(await gold('DESCRIBE $t')).toContainEqual({ col_name: 'id', data_type: 'bigint', comment: 'the key' });
  const { length } = commitsOf(join(f.folder, 'gold'));
  expect(
    await session(`SELECT id, _change_type FROM table_changes_by_path('${f.folder}/gold', ${length - 1})`),
  ).toEqual([{ id: 3, _change_type: 'insert' }]);
});

it('honours what Spark declared on Gold', async () => {
  const f = await fixture({ onInvalid: 'quarantine', derive: { code: `'x'`, site: `'n'` }, targets: [GOLD] });
  const folder = join(f.folder, 'gold');
  await spark(
    folder,
    `CREATE TABLE $t (id INT, tag VARCHAR(3), code CHAR(2), site STRING, seen TIMESTAMP, amount DECIMAL(30, 2)) USING delta PARTITIONED BY (site)
     TBLPROPERTIES (delta.columnMapping.mode = 'id', delta.checkpointInterval = 2, delta.enableDeletionVectors = true,
       delta.checkpoint.writeStatsAsJson = false, delta.checkpoint.writeStatsAsStruct = true)`,
    `ALTER TABLE $t ADD CONSTRAINT sound CHECK (id >= 0 AND tag NOT IN ('no', "bad"))`,
    `INSERT INTO $t SELECT /*+ REPARTITION(1) */ id, 'old', 'x', 'n', TIMESTAMP '2024-01-01', 0.5 FROM range(1, 4)`,
    'DELETE FROM $t WHERE id = 3',
    `ALTER TABLE $t SET TBLPROPERTIES (delta.dataSkippingStatsColumns = 'id,seen')`,
  );
  await f.table.insert(
    { id: 1, tag: 'old' },
    { id: 2, tag: 'old' },
    { id: 4, tag: 'pump' },
    { id: -1, tag: 'a' },
    { id: 5, tag: 'no' },
  );
  expect(await f.pass()).toMatchObject({ quarantined: 3, inserted: 0, updated: 0 });
  await f.table.insert({ id: 6, tag: 'äöü' });
  await f.pass();
  expect(Object.keys(JSON.parse(ofKind(commitsOf(folder).at(-1), 'add')[0].stats).nullCount)).toHaveLength(2);

  // From here on Spark has only our checkpoint, in a folder that it has not cached.
  const copy = join(f.folder, 'copy');
  cpSync(folder, copy, { recursive: true });
  for (const name of readdirSync(join(copy, '_delta_log')))
    if (!/^0+6\.(json|checkpoint)|^_last/.test(name)) rmSync(join(copy, '_delta_log', name), { recursive: true });
  await spark(copy, `UPDATE $t SET tag = 'new' WHERE id IN (2, 6)`, 'OPTIMIZE $t');
  expect(valuesOf(await spark(copy, 'SELECT id, tag, code FROM $t'))).toEqual([
    [1, 'old', 'x '],
    [2, 'new', 'x '],
    [6, 'new', 'x '],
  ]);
  expect(await spark(copy, `SELECT id FROM $t WHERE seen = '2024-01-01' AND id = 1 AND site = 'n'`)).toEqual([
    { id: 1 },
  ]);
});

it('evaluates conditions as Spark does', async () => {
  const row = Object.entries(CONDITION_ROW).map(([name, { spark: value }]) => `${value} AS \`${name}\``);
  const [results] = await session(
    `SELECT ${CONDITIONS.map(([text], index) => `${text} AS c${index}`)} FROM (SELECT ${row})`,
  );
  expect(Object.values(results)).toEqual(CONDITIONS.map(([, expected]) => expected));
});

it('reads our deletion vectors and their changes, and adds to them', async () => {
  const { folder, checkpointed, rows, changes } = await markedGold();
  for (const table of [folder, checkpointed]) expect(valuesOf(await spark(table, rowTotals('$t')))).toEqual(rows);
  expect(valuesOf(await spark(folder, changeTotals(`table_changes('$t', 0)`)))).toEqual(changes);
  // Spark answers this one from the statistics, where it trusts them.
  expect(await spark(folder, 'SELECT count(*) AS n FROM $t')).toEqual([{ n: 150_000 }]);
  const left = await spark(checkpointed, 'DELETE FROM $t WHERE id < 25', 'SELECT count(*) AS n, min(id) AS id FROM $t');
  expect(left).toEqual([{ n: 149_975, id: 25 }]);
});

it.each([[[]], [['part']]])('reads the changes of a large merge, partitioned by %j', async (partitionBy) => {
  const { folder, changes } = await movedGold(partitionBy);
  // Small splits make Spark share out the row groups of a file by their offsets.
  const read = () => spark(folder, changeTotals(`table_changes('$t', 0)`));
  expect(valuesOf(await withSettings({ 'spark.sql.files.maxPartitionBytes': 500_000 }, read))).toEqual(changes);
});

it('reads, updates and optimizes a load whose chunks were copied from its own files', async () => {
  const f = await pipelineToGold();
  const [source, gold] = ['source', 'gold'].map((name) => join(f.folder, name));
  const rows = (from, to) =>
    `SELECT id, if(id % 9999 = 1, 'rare', if(id % 2 = 0, 'a', NULL)) tag, tinyint(id % 100) tiny, if(id % 999 = 0, double('NaN'), id / 8) ratio,
       cast(id / 100 - 9 AS DECIMAL(9, 2)) price, cast(-id * 1e20 AS DECIMAL(38, 10)) amount, 'é' || id \`the note\`,
       date_add(DATE '1500-01-01', int(id)) day, timestamp_micros(id * 1000003) seen,
       cast(timestamp_micros(id) AS TIMESTAMP_NTZ) local, named_struct('x', id, 'all', array(id)) nested FROM range(${from}, ${to})`;
  const properties = `delta.columnMapping.mode = 'name', delta.enableDeletionVectors = true`;
  await spark(source, `CREATE TABLE $t USING delta TBLPROPERTIES (${properties}) AS ${rows(0, 52_000)}`);
  await withSettings({ 'spark.sql.parquet.datetimeRebaseModeInWrite': 'LEGACY' }, () =>
    spark(source, `INSERT INTO $t ${rows(52_000, 104_000).replace('int(id))', 'int(id % 999))')}`),
  );
  await spark(source, `INSERT INTO $t ${rows(104_000, 156_000)}`, 'DELETE FROM $t WHERE id = 104005');

  // The file with a deleted row is encoded anew.
  const loaded = await expectSameAsOrdinary(f, { rename: { 'the note': 'note' } });
  expect(loaded).toMatchObject({ copied: 104_000, inserted: 155_999 });
  const totals = (folder, note) =>
    spark(
      folder,
      `SELECT count(*) n, string(bit_xor(xxhash64(id, tag, tiny, ratio, price, amount, ${note}, day, seen, local, nested))) digest,
         (SELECT count(*) FROM $t WHERE ratio > 1e9) nans, (SELECT count(*) FROM $t WHERE ${note} = 'é9999' AND price > 90) found FROM $t`,
    );
  const expected = await totals(source, '`the note`');
  expect(await totals(gold, 'note')).toEqual(expected);
  await f.sql(`INSERT links (tag, asset) VALUES ('rare', 'R')`);
  expect(await f.pass()).toMatchObject({ repaired: 16 });
  expect(await spark(gold, `SELECT count(*) n FROM $t WHERE asset = 'R'`)).toEqual([{ n: 16 }]);
  expect(await totals(gold, 'note')).toEqual(expected);
  await spark(gold, `UPDATE $t SET asset = 'moved' WHERE id = 6 AND asset = 'A'`, 'OPTIMIZE $t');
  expect(await totals(gold, 'note')).toEqual(expected);
  expect(await spark(gold, `SELECT id FROM $t WHERE asset = 'moved'`)).toEqual([{ id: 6 }]);
});
