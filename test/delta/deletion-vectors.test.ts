import fc from 'fast-check';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parseBitmap } from '../../src/delta/read/deletion-vector.js';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { withWideBounds } from '../../src/delta/write/parquet/statistics.js';
import { vacuum } from '../../src/delta/write/upkeep/vacuum.js';
import { bitmapBytes } from '../../src/delta/write/vector-files.js';
import { protocolWith } from '../../src/delta/write/rules/writer-features.js';
import { encodeZ85 } from '../../src/delta/read/z85.js';
import { ContextualizerError } from '../../src/errors.js';
import { withWorkspace } from '../../src/runtime/with-database.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { itLong } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { fixture, GOLD, tempFolder, valuesOf } from '../support/fixture.js';
import { commitsOf, ofKind } from '../support/gold.js';
import { seeded } from '../support/random.js';

const MARKING = { ...GOLD, deletionVectors: true };
const range = (count) => Array.from({ length: count }, (_, index) => index);
const vectorFiles = (folder) => readdirSync(folder).filter((name) => name.startsWith('deletion_vector_'));
const cardinalities = (actions) => ofKind(actions, 'add').flatMap((add) => add.deletionVector?.cardinality ?? []);

/** A pipeline that has loaded ten rows into one file. */
async function loaded(target: object = MARKING) {
  const f = await fixture({ targets: [target] });
  const gold = join(f.folder, 'gold');
  await f.table.insert(...range(10).map((id) => ({ id, tag: 'a' })));
  await f.pass();
  return {
    ...f,
    gold,
    lastCommit: () => commitsOf(gold).at(-1),
    expectSourceRows: async () => expect(valuesOf(await f.delta())).toEqual(valuesOf(f.table.rows)),
  };
}

it('encodes as the specifications of Roaring and Z85 say', () => {
  expect(bitmapBytes([65545, 3, 65539]).toString('hex')).toBe(
    'd1d33964 0100000000000000 00000000 3a300000 02000000 00000000 01000100 18000000 1a000000 0300 03000900'.replaceAll(
      ' ',
      '',
    ),
  );
  expect(encodeZ85(Buffer.from('864fd26fb559f75b', 'hex'))).toBe('HelloWorld');
});

it('reads back sparse and dense bitmaps', () => {
  const size = fc.constantFrom(1, 4096, 4097, 9000);
  const property = fc.property(fc.nat(2 ** 31), fc.integer({ min: 1, max: 30 }), size, (first, step, count) => {
    const rows = range(count).map((index) => first + index * step);
    return parseBitmap(bitmapBytes(rows.toReversed()), count).join() === rows.join();
  });
  fc.assert(property, {
    seed: 1,
    numRuns: 12,
    examples: [
      [0, 1, 4096],
      [0, 1, 4097],
    ],
  });
});

it('widens statistics without touching a bound', async () => {
  const bounds = '"minValues":{"id":9007199254740993,"tightBounds":true}';
  for (const flag of ['', ',"tightBounds":true']) {
    const stats = await withWideBounds(`{"numRecords":2,${bounds}${flag}}`);
    expect(stats).toContain(bounds);
    expect(JSON.parse(stats)).toMatchObject({ numRecords: 2, tightBounds: false });
  }
});

it.each([1, 2])('lists column mapping for both readers and writers or neither, from reader version %i', (version) => {
  const upgraded = protocolWith({ minReaderVersion: version, minWriterVersion: 6 }, 'deletionVectors');
  expect([upgraded.readerFeatures, upgraded.writerFeatures].map((names) => names.includes('columnMapping'))).toEqual([
    version === 2,
    version === 2,
  ]);
});

it('upgrades a table in the commit that first marks its rows', async () => {
  const f = await loaded(GOLD);
  const [file] = ofKind(f.lastCommit(), 'add');
  f.define({ targets: [MARKING] });
  await f.table.update(({ id }) => id === 3, { tag: 'b' });
  await f.pass();
  const actions = f.lastCommit();
  expect(ofKind(actions, 'protocol')).toEqual([
    {
      minReaderVersion: 3,
      minWriterVersion: 7,
      readerFeatures: ['deletionVectors'],
      writerFeatures: expect.arrayContaining(['changeDataFeed', 'deletionVectors']),
    },
  ]);
  expect(ofKind(actions, 'metaData')[0].configuration).toMatchObject({ 'delta.enableDeletionVectors': 'true' });
  expect(ofKind(actions, 'remove')).toMatchObject([{ path: file.path }]);
  expect(ofKind(actions, 'add').map((add) => [add.path, add.deletionVector, JSON.parse(add.stats)])).toMatchObject([
    [file.path, { cardinality: 1 }, { ...JSON.parse(file.stats), tightBounds: false }],
    [expect.any(String), undefined, { numRecords: 1 }],
  ]);
  await f.expectSourceRows();
});

itLong('adds to a vector, and rewrites the file once most of it is deleted or the option is off', async () => {
  for (const [target, last] of [
    [MARKING, 5],
    [GOLD, 4],
  ] as const) {
    const f = await loaded();
    for (const limit of [2, 4]) {
      await f.table.delete(({ id }) => id < limit);
      await f.pass();
      expect([cardinalities(f.lastCommit()), ofKind(f.lastCommit(), 'protocol')]).toEqual([[limit], []]);
    }
    f.define({ targets: [target] });
    await f.table.delete(({ id }) => id <= last);
    await f.pass();
    expect(cardinalities(f.lastCommit())).toEqual([]);
    await f.expectSourceRows();
  }
});

itLong('closes versions of history by marking them', async () => {
  const f = await loaded({ ...MARKING, mode: 'history' });
  for (const tag of ['b', 'c']) {
    await f.table.update(({ id }) => id < 2, { tag });
    await f.pass();
  }
  expect(commitsOf(f.gold).flatMap(cardinalities)).toEqual([2]);
  const versions = (await f.delta()).filter(({ id }) => id === 1);
  expect(versions.map((row) => [row.tag, row.dl_ts_delimited.startsWith('9999')]).sort()).toEqual([
    ['a', false],
    ['b', false],
    ['c', true],
  ]);
});

itLong('leaves the table whole when a vector or its commit is not stored, and vacuums what is left over', async () => {
  const f = await loaded();
  await f.table.delete(({ id }) => id === 0);
  const onPut = (ending, act) =>
    intercepted(f.runtime, async (name, call, [path]) => {
      if (name === 'put' && path.endsWith(ending)) act(path);
      return call();
    });
  for (const ending of ['.bin', '.json']) {
    const failing = onPut(ending, () => {
      throw new ContextualizerError('crash');
    });
    expect((await f.attempt({}, failing)).error).toBe('crash');
    expect(await f.delta()).toHaveLength(10);
  }
  const racing = onPut('01.json', (path) => writeFileSync(join(f.gold, path), '{"commitInfo":{}}\n'));
  expect(await f.attempt({}, racing)).toMatchObject({ status: 'applied', deleted: 1 });
  expect(vectorFiles(f.gold)).toHaveLength(3);
  await f.cli('vacuum', '--retain-hours', '0', '--force');
  expect(vectorFiles(f.gold)).toHaveLength(1);
  await f.expectSourceRows();
});

itLong('vacuums a replaced vector only after the retention, counted from when it was replaced', async () => {
  const f = await loaded();
  const DAY_MS = 86_400_000;
  const later = (days) => Date.now() + days * DAY_MS;
  for (const id of [0, 1]) {
    await f.table.delete((row) => row.id === id);
    await f.attempt({}, { ...f.runtime, now: () => later(5 * id) });
  }
  for (const [days, kept] of [
    [10, 2],
    [13, 1],
  ]) {
    await withWorkspace((workspace) =>
      vacuum(new DeltaTable(new LocalStorage(f.gold), workspace), { nowMs: later(days) }),
    );
    expect(vectorFiles(f.gold)).toHaveLength(kept);
  }
  await f.expectSourceRows();
});

itLong("rewrites another writer's files that lack a row count or are mostly deleted", async () => {
  const f = await fixture({ targets: [MARKING] });
  const other = new DeltaWriter(join(f.folder, 'gold'), f.table.columns);
  const rows = range(8).map((id) => ({ id, tag: 'a' }));
  const [uncounted] = await other.files(rows.slice(0, 4));
  const [counted] = await other.files(rows.slice(4));
  other.commit([{ add: uncounted }, other.markingDeleted({ ...counted, stats: '{"numRecords":4}' }, [0, 1, 2])[1]]);
  await f.table.insert(...rows.slice(1, 4), rows[7]);
  expect(await f.pass({ allowLoss: true })).toMatchObject({ inserted: 0, deleted: 1 });
  const [change, upkeep] = commitsOf(other.folder).slice(-2);
  expect([ofKind(change, 'remove'), ofKind(upkeep, 'remove')]).toMatchObject([
    [{ path: uncounted.path, dataChange: true }],
    [{ path: counted.path, dataChange: false }],
  ]);
  expect(cardinalities([...change, ...upkeep])).toEqual([]);
  expect(valuesOf(await f.delta())).toEqual(valuesOf(f.table.rows));
});

/** Each commit has several merges, so that later ones meet the files and vectors of earlier ones. */
async function randomCommits(workspace, seed) {
  const random = seeded(`vectors ${seed}`);
  const folder = tempFolder();
  const table = () => new DeltaTable(new LocalStorage(folder), workspace);
  const relationOf = (rows) =>
    workspace.store(
      `SELECT unnest(r) FROM (SELECT unnest(${JSON.stringify(rows).replaceAll('"', "'")}::STRUCT(id INT, "a part" INT, _row INT)[]) AS r)`,
    );
  const read = async (rows, where = 'true') =>
    valuesOf(await workspace.rows(`SELECT id, "a part", _row FROM ${rows.sql} WHERE ${where}`));
  let serial = 0;
  const newRow = (id) => ({ id, 'a part': random.below(2), _row: ++serial });
  let model = [];
  for (let turn = 0; turn < 12; turn++) {
    const gold = await DeltaRows.open(table(), {
      now: Date.now,
      deletionVectors: turn > 0 && !random.oneIn(5),
      partitionBy: seed % 2 ? ['a part'] : [],
      configuration: { 'delta.enableChangeDataFeed': String(seed < 2), 'delta.checkpointInterval': '5' },
    });
    const before = valuesOf(model);
    for (let merge = 0; merge < 2; merge++) {
      const ids = model.length === 0 ? range(60) : [...new Set(range(4).map(() => random.below(70)))];
      const rows = ids.flatMap((id) => range(random.pick([0, 1, 1, 2])).map(() => newRow(id)));
      const wanted = await relationOf(rows);
      if (turn + merge === 0) await gold.create(wanted.columns, ['id']);
      await gold.merge(['id'], wanted, await workspace.store(`SELECT unnest([${ids}]) AS id`));
      model = [...model.filter(({ id }) => !ids.includes(id)), ...rows];
    }
    const version = await gold.commit();
    await gold.keepUp();

    const paths = ofKind(commitsOf(folder)[version], 'add').map(({ path }) => path);
    expect(paths).toEqual([...new Set(paths)]);
    expect(await read(await table().snapshot(version))).toEqual(valuesOf(model));
    const changes = await (await table().changes({ from: version, to: version, withoutFeed: { key: ['id'] } })).read();
    const [gained, lost] = [
      await read(changes, `_change_type ~ 'insert|.*post.*'`),
      await read(changes, `_change_type ~ 'delete|.*pre.*'`),
    ];
    expect([...before, ...gained].sort()).toEqual([...valuesOf(model), ...lost].sort());
  }
  expect(commitsOf(folder).flatMap(cardinalities).length).toBeGreaterThan(5);

  await vacuum(table(), { nowMs: Date.now() + 1000, retainMs: 0, force: true });
  const checkpoint = await table().log.checkpointHint();
  for (const version of range(checkpoint))
    rmSync(join(folder, '_delta_log', `${String(version).padStart(20, '0')}.json`));
  expect(await read(await table().snapshot(await table().latestVersion()))).toEqual(valuesOf(model));
}

for (const seed of range(3))
  itLong(`keeps rows and changes exact through random commits, a checkpoint and vacuum: seed ${seed}`, () =>
    withWorkspace((workspace) => randomCommits(workspace, seed)),
  );
