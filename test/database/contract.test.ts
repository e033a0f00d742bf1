import { TIMESTAMPTZ } from '@duckdb/node-api';
import mssql from 'mssql';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { runPass } from '../../src/pass/pass.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { withDatabase } from '../../src/runtime/with-database.js';
import { BoundTarget } from '../../src/targets/bound-target.js';
import { RetiringWriter } from '../../src/targets/graph/retiring-writer.js';
import { ASSET_LOOKUP, fixture, runSql, valuesOf } from '../support/fixture.js';
import { openDatabase, server, signIn } from './support.js';

describe.each(['embedded', 'server'])('%s', (kind) => {
  const open = (context) => openDatabase(kind, context);

  it('keeps apart keys that differ in case, accents or trailing spaces', async (context) => {
    const { table, given, stored } = await open(context);
    const rows = await given('k, n, v', `('a', 1, 0), ('A', 1, 0), ('á', 1, 0), ('a ', 1, 0), ('a', 2, 0)`);
    await table.create(rows.columns, ['k', 'n']);
    await table.merge(['k', 'n'], rows, 'all');
    const counts = await table.merge(
      ['k', 'n'],
      await given('k, n, v', `('a', 1, 7), ('a', 2, 0), ('b', 1, 1), ('b', 1, 2)`),
      await given('k, n', `('a', 1), ('a', 2), ('A', 1), ('b', 1)`),
    );
    expect(counts).toEqual({ inserted: 2, updated: 1, deleted: 1 });
    expect(await stored('k', 'n', 'v')).toEqual(
      [
        ['a', 1, 7],
        ['á', 1, 0],
        ['a ', 1, 0],
        ['a', 2, 0],
        ['b', 1, 1],
        ['b', 1, 2],
      ].sort(),
    );
  });

  // On a plain table, since the test server has no graph tables.
  it('retires rows once, and brings them back', async (context) => {
    const { table, workspace, given, stored } = await open(context);
    const rows = await given('k', `('a'), ('A')`);
    const key = [{ name: 'c0', label: 'k', type: rows.columns[0].type }];
    const binding = { name: 'nodes', table, result: key, key, modeColumns: [{ name: 'gone', type: TIMESTAMPTZ }] };
    const target = new BoundTarget({ ...binding, existing: undefined });
    const writer = new RetiringWriter(target, workspace, async (keys) => keys);
    await writer.prepare();
    await writer.insert(rows);
    for (const atMs of [1234, 5678]) await writer.merge(await given('k', `('a')`), 'all', atMs);
    expect(await stored('k', 'gone')).toEqual([
      ['A', expect.stringMatching(/^1970-01-01.00:00:01.234/)],
      ['a', null],
    ]);
    expect(await workspace.count(await table.read({ columns: ['k'], where: { gone: null } }))).toBe(1);
    expect(await writer.merge(rows, rows, 9999)).toEqual({ inserted: 1, updated: 0, deleted: 0 });
    expect(await stored('gone')).toEqual([[null], [null]]);
  });

  it('returns every type exactly, under awkward names', async (context) => {
    const { table, given, values, stored } = await open(context);
    const rows = await given(
      `k, "x]'; --", d, t, day, s, b, f, r, flag`,
      `(1, 9223372036854775807, 1234567890123456789012345678.0123456789::DECIMAL(38,10), TIMESTAMP '9999-12-31 23:59:59.999999', DATE '0001-01-01', repeat('é😀''\\', 3000), '\\x00\\xFF'::BLOB, 0.1::DOUBLE + 0.2, 0.234::FLOAT, true),
       (2, -9007199254740993, -0.0000000001, TIMESTAMP '0001-01-01 00:00:00.000001', DATE '9999-12-31', '', NULL, -1e308, NULL, false)`,
    );
    await table.create(rows.columns, ['k']);
    await table.insert(rows);
    expect(await stored(...rows.columns.map((column) => column.name))).toEqual(await values(rows));
    expect(await table.merge(['k'], rows, 'all')).toEqual({ inserted: 0, updated: 0, deleted: 0 });
  });

  it('stores more rows than one bulk load takes', async (context) => {
    const { workspace, table } = await open(context);
    const rows = await workspace.view('SELECT i AS id FROM range(45000) t(i)');
    await table.create(rows.columns, ['id']);
    expect(await table.insert(rows)).toBe(45_000);
    const stored = await table.read({ columns: ['id'] });
    expect(await workspace.row(`SELECT count(*) AS n, count(DISTINCT id) AS ids FROM ${stored.sql}`)).toEqual({
      n: '45000',
      ids: '45000',
    });
  });

  it('returns microseconds from a script', async (context) => {
    const { database, values } = await open(context);
    const [result] = await database.runScript(`SELECT CAST('2024-01-15 08:00:00.000100' AS DATETIME2(6)) AS t`);
    expect(await values(result)).toEqual([['2024-01-15T08:00:00.000100']]);
  });

  it('describes an existing table, and keeps its other columns', async (context) => {
    const { name, database, table, given, stored } = await open(context);
    await database.runScript(
      `CREATE TABLE ${name} (k NVARCHAR(5), v INT NOT NULL, seen DATETIME2(3), note NVARCHAR(9))\nGO\nINSERT INTO ${name} VALUES ('a', 1, NULL, 'mine'), (NULL, 1, NULL, 'stale')`,
    );
    expect(await table.describe()).toMatchObject([{ maxLength: 5 }, { nullable: false }, { fractionDigits: 3 }, {}]);
    expect(await table.merge(['k'], await given('k, v', `('a', 2)`), 'all')).toEqual({
      inserted: 0,
      updated: 1,
      deleted: 1,
    });
    expect(await stored('v', 'note')).toEqual([[2, 'mine']]);
  });

  it('rolls back rows and definitions', async (context) => {
    const { database, table, given } = await open(context);
    const rows = await given('k', '(1)');
    const work = () => table.create(rows.columns, ['k']).then(() => table.insert(rows));
    await expect(database.transaction(() => work().then(() => Promise.reject(new Error('stop'))))).rejects.toThrow(
      'stop',
    );
    expect(await database.transaction(work, { rollBack: true })).toBe(1);
    expect(await table.describe()).toBeUndefined();
  });

  it('converts columns with their values, also in the key, in one transaction', async (context) => {
    const { database, table, given, values } = await open(context);
    const rows = await given(
      'k, n, seen, flow',
      `(0.1234567891::DOUBLE, 1::BIGINT, '14.03.2024', 5::BIGINT), (2, 2, 'never', NULL)`,
    );
    await table.create(rows.columns, ['k']);
    await table.insert(rows);
    const mapped = async (name, pairs) => {
      const map = await given('old, new', pairs);
      return { column: { name, type: map.columns[1].type }, values: map };
    };
    const conversions = [
      await mapped('k', `(0.1234567891::DOUBLE, '0.1234567891'), (2, '2')`),
      { column: { name: 'n', type: rows.columns[0].type } },
      await mapped('seen', `('14.03.2024', DATE '2024-03-14')`),
      await mapped('flow', `(5::BIGINT, DATE '1970-01-06')`),
    ];
    await database.transaction(() => table.convertColumns(conversions, ['k']));
    expect(await values(await table.read({ columns: ['k', 'n', 'seen', 'flow'] }))).toEqual([
      ['0.1234567891', 1, '2024-03-14', '1970-01-06'],
      ['2', 2, null, null],
    ]);
    expect((await table.describe()).map(({ name }) => name)).toEqual(['k', 'n', 'seen', 'flow']);
    expect(await table.primaryKey()).toEqual([]);
  });

  it('adds and widens columns, and counts by value', async (context) => {
    const { table, given, values } = await open(context);
    const wide = await given(
      'k, tag, seen',
      `(5000000000, 'a', TIMESTAMP '2024-01-01'), (1, 'A', TIMESTAMP '2024-01-01'), (2, 'a', TIMESTAMP '2024-01-02')`,
    );
    await table.create((await given('k', '(1)')).columns, ['k']);
    await table.addColumns(wide.columns.slice(1));
    await table.widenColumn(wide.columns[0], ['k']);
    await table.insert(wide);
    expect(await values(await table.countBy({ by: ['tag'] }))).toEqual([
      ['A', '1'],
      ['a', '2'],
    ]);
    expect(await table.remove({ k: 2 })).toBe(1);
  });

  it('gives a lock to one session at a time', async (context) => {
    const { name, database, session } = await open(context);
    const rival = (await session()).database;
    const lock = await database.tryLock(name);
    expect(await rival.tryLock(name)).toBeUndefined();
    await lock.release();
    const second = await rival.tryLock(name);
    expect(second).toBeDefined();
    await second.release();
  });

  it.for([
    [
      'exact',
      [
        ['1', 'x'],
        ['1', 'X'],
      ],
    ],
    [
      'loose',
      [
        ['1', 'x'],
        ['1', 'X'],
        ['2', 'x'],
        ['2', 'X'],
      ],
    ],
  ])('looks up %s', async ([match, expected], context) => {
    const { name, database, given, values } = await open(context);
    await database.runScript(
      `CREATE TABLE ${name} (tag NVARCHAR(9), asset NVARCHAR(9))\nGO\nINSERT INTO ${name} VALUES ('a', 'x'), ('a', 'x'), ('a', 'X'), ('b', 'y')`,
    );
    const query = `WITH l AS (SELECT * FROM ${name}) SELECT tag, asset FROM l ORDER BY tag; -- done`;
    const inputs = await given('_id, _in0', `(1::BIGINT, 'a'), (2, 'A ')`);
    expect(await values(await database.lookup({ query, inputs, on: ['TAG'], outputs: ['asset'], match }))).toEqual(
      [...expected].sort(),
    );
    expect(await values(await database.readQuery(query, ['tag']))).toEqual([['a'], ['b']]);
  });

  it('looks up paths in a graph with a cycle', async (context) => {
    const { name, database, given, values } = await open(context);
    const hasGraph = await database
      .runScript(`CREATE TABLE ${name} (id INT) AS NODE; CREATE TABLE ${name}_edge AS EDGE`)
      .then(
        () => true,
        (error) => (kind === 'server' ? false : Promise.reject(error)),
      );
    context.skip(!hasGraph, 'the server has no graph tables');
    await database.runScript(
      `INSERT INTO ${name} VALUES (1), (2); INSERT INTO ${name}_edge ($from_id, $to_id) SELECT a.$node_id, b.$node_id FROM ${name} a, ${name} b WHERE a.id <> b.id`,
    );
    const query = `SELECT a.id, LAST_VALUE(b.id) WITHIN GROUP (GRAPH PATH) AS reached FROM ${name} a, ${name}_edge FOR PATH e, ${name} FOR PATH b WHERE MATCH(SHORTEST_PATH(a(-(e)->b)+))`;
    const inputs = await given('_id, _in0', '(1::BIGINT, 1)');
    expect(
      await values(await database.lookup({ query, inputs, on: ['id'], outputs: ['reached'], match: 'exact' })),
    ).toEqual([
      ['1', 1],
      ['1', 2],
    ]);
  });

  it('matches NULL to NULL in keys, and updates only rows that pass a filter', async (context) => {
    const { table, given, stored } = await open(context);
    const rows = await given(
      'a, b, v',
      `(NULL, 1, 0), (NULL, 2, 0), ('x', NULL, 0), ('x', 1, 0), ('y', 1, 0), ('y', 1, 5)`,
    );
    await table.create(rows.columns, []);
    await table.insert(rows);
    await table.merge(
      ['a', 'b'],
      await given('a, b, v', `(NULL::VARCHAR, 1, 7)`),
      await given('a, b', `(NULL, 1), ('x', NULL)`),
    );
    await table.update(['a'], await given('a, b', `('y', 9)`), { v: 5 });
    expect(await stored('a', 'b', 'v')).toEqual([
      [null, 1, 7],
      [null, 2, 0],
      ['x', 1, 0],
      ['y', 1, 0],
      ['y', 9, 5],
    ]);
  });

  it('uses a kept connection again, unless it has failed or holds a lock', async (context) => {
    context.skip(kind === 'embedded', 'only a server has connections');
    const { name } = await open(context);
    const runtime = createRuntime({
      settings: { SQL_CONNECTION_STRING: server },
      credential: signIn,
      keepConnectionsMs: 5000,
    });
    const connect = vi.spyOn(mssql.ConnectionPool.prototype, 'connect');
    onTestFinished(() => connect.mockRestore());
    const logins = [];
    const sound = (database) => database.readAll('SELECT 1 AS n');
    for (const work of [
      sound,
      sound,
      (database) => database.readAll('SELECT nope').catch(() => {}),
      (database) => database.tryLock(name),
      sound,
    ]) {
      await withDatabase(runtime, work);
      logins.push(connect.mock.calls.length);
    }
    expect(logins).toEqual([1, 1, 1, 2, 3]);
  });

  it('fails a read that breaks off', async (context) => {
    const { name, database } = await open(context);
    await database.runScript(
      `CREATE TABLE ${name} (v NVARCHAR(9))\nGO\nINSERT INTO ${name} VALUES ('1'), ('2'), ('x')`,
    );
    await expect(database.readAll(`SELECT CAST(v AS INT) AS n FROM ${name}`)).rejects.toThrow(/x/);
  });

  it.for([false, true])(
    'keeps history and a summary of a table, with change tracking %s',
    async (changeTracking, context) => {
      const { name, runtime } = await open(context);
      const sql = (script) => runSql(runtime, script);
      const forget = ['table_commit_version', 'contextualizer_runs'].map(
        (table) => `DELETE FROM ${table} WHERE pipeline = '${name}'`,
      );
      await sql(
        `CREATE TABLE ${name} (id INT PRIMARY KEY, tag NVARCHAR(9), amount DECIMAL(20, 2))\nGO\nINSERT INTO ${name} VALUES (1, 'a', 1.25), (2, NULL, 2), (3, 'a', 3)`,
      );
      if (changeTracking && kind === 'server')
        await sql(`ALTER TABLE ${name} ENABLE CHANGE_TRACKING`).catch(() =>
          context.skip('the database has no change tracking'),
        );
      const summaries = [
        { table: `${name}_totals`, by: ['tag'], count: 'n', sum: { total: 'amount' }, max: { latest: 'id' } },
      ];
      const f = await fixture({
        name,
        source: { type: 'sql', table: name, changeTracking },
        targets: [
          { type: 'sql', table: `${name}_history`, mode: 'history' },
          { type: 'sql', table: `${name}_copy`, mode: 'overwrite' },
          { type: 'sql', table: `${name}_merged`, summaries },
        ],
      });
      onTestFinished(
        async () =>
          void (await sql(
            [
              ...['history', 'copy', 'merged', 'totals'].map((end) => `DROP TABLE IF EXISTS ${name}_${end}`),
              ...forget,
            ].join(';'),
          )),
      );
      const pass = async () => runPass(runtime, await loadPipeline(f.runtime, name));
      expect(await pass()).toMatchObject({ status: 'applied', inserted: 3 });
      await sql(`UPDATE ${name} SET tag = NULL WHERE id = 1; DELETE FROM ${name} WHERE id = 3`);
      expect(await pass()).toMatchObject({ status: 'applied', updated: 1, deleted: 1 });
      expect((await pass()).status).toBe('idle');
      const versions = await sql(
        `SELECT id, tag, CASE WHEN dl_ts_delimited = '9999-12-31' THEN 1 ELSE 0 END AS is_current FROM ${name}_history`,
      );
      expect(valuesOf(versions)).toEqual([
        [1, null, 1],
        [1, 'a', 0],
        [2, null, 1],
        [3, 'a', 0],
      ]);
      expect(await sql(`SELECT * FROM ${name}_totals`)).toEqual([{ tag: null, n: '2', total: '3.25', latest: 2 }]);
      expect(await sql(`SELECT id FROM ${name}_copy`)).toHaveLength(2);
    },
  );

  it('repairs just the rows of the value whose answer has changed', async (context) => {
    const { name, runtime } = await open(context);
    const sql = (script) => runSql(runtime, script);
    const lookups = [{ ...ASSET_LOOKUP, query: `SELECT tag, asset FROM ${name}_edge` }];
    const f = await fixture(
      { name, lookups, targets: [{ type: 'sql', table: name }] },
      { id: 'integer', tag: 'string', seen: 'timestamp', amount: 'decimal(38,10)' },
    );
    const pass = async (options?) => runPass(runtime, await loadPipeline(f.runtime, name), options);
    const values = { seen: '2024-01-01 00:00:00.000001', amount: '1234567890123456789012345678.0123456789' };
    await f.table.insert(...['a', 'A', 'a '].map((tag, id) => ({ id, tag, ...values })));
    await sql(`CREATE TABLE ${name}_edge (tag NVARCHAR(9), asset NVARCHAR(9))`);
    await pass();
    await sql(`INSERT INTO ${name}_edge VALUES ('a', 'X'), ('a', 'Y')`);
    expect(await pass()).toMatchObject({ status: 'applied', repaired: 1 });
    expect(await pass({ full: true })).toMatchObject({ status: 'applied', inserted: 0, updated: 0, deleted: 0 });
    await sql(`DELETE FROM contextualizer_answers WHERE target_id IN (SELECT target_id FROM table_commit_version WHERE pipeline = '${name}');
      DELETE FROM table_commit_version WHERE pipeline = '${name}'; DELETE FROM contextualizer_runs WHERE pipeline = '${name}'`);
  });

  it('runs whole passes', async (context) => {
    const { name, runtime } = await open(context);
    const f = await fixture(
      { name, onInvalid: 'quarantine', targets: [{ type: 'sql', table: name }] },
      { id: 'integer', seen: 'timestamp' },
    );
    const pass = async () => runPass(runtime, await loadPipeline(f.runtime, name));
    await f.table.insert({ id: 1, seen: '2024-01-01 00:00:00.000001' }, { id: 2 }, { id: null });
    expect(await pass()).toMatchObject({ status: 'applied', inserted: 2, quarantined: 1 });
    await f.table.write([{ id: 1, seen: '2024-01-01 00:00:00.000002' }, { id: 3 }]);
    expect(await pass()).toMatchObject({ status: 'applied', inserted: 1, updated: 1, deleted: 1 });
    expect((await pass()).status).toBe('idle');
    await runSql(
      runtime,
      `DELETE FROM table_commit_version WHERE pipeline = '${name}'; DELETE FROM contextualizer_runs WHERE pipeline = '${name}'`,
    );
  });
});
