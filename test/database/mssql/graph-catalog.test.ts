import { expect, it, onTestFinished } from 'vitest';
import { graphKindOf } from '../../../src/tsql/graph-columns.js';
import { Catalog } from '../../../src/database/mssql/catalog.js';
import { CheckedWrites } from '../../../src/database/mssql/checked-writes.js';
import { MssqlTable } from '../../../src/database/mssql/mssql-table.js';
import { EdgeTable } from '../../../src/targets/graph/edge-table.js';
import { NodeTable } from '../../../src/targets/graph/node-table.js';
import { renamed } from '../../../src/workspace/relation.js';
import { openDatabase } from '../../tsql/support.js';

const SUFFIX = '0123456789ABCDEF'.repeat(2);
const SIZES = { bigint: 8, int: 4, nvarchar: 2000 };

/** From Microsoft's page "SQL Graph architecture": name, type, graph_type, is_hidden and is_nullable. */
const ID = [['graph_id', 'bigint', 1, true, false]];
const LAYOUTS = {
  n: [...ID, ['$node_id', 'nvarchar', 2, false, false], ['k', 'int'], ['v', 'int']],
  e: [
    ...ID,
    ['$edge_id', 'nvarchar', 2, false, false],
    ['from_obj_id', 'int', 4, true, false],
    ['from_id', 'bigint', 3, true, false],
    ['$from_id', 'nvarchar', 5, false, true],
    ['to_obj_id', 'int', 7, true, false],
    ['to_id', 'bigint', 6, true, false],
    ['$to_id', 'nvarchar', 8, false, true],
    ['k', 'int'],
  ],
};
const TABLES = 'CREATE TABLE n (k int, v int) AS NODE; CREATE TABLE e (k int) AS EDGE';

const rowsOf = (layout) =>
  layout.map(([name, type, graph_type = null, is_hidden = false, is_nullable = true]) => ({
    ...{ object_id: 1, name: graph_type ? `${name}_${SUFFIX}` : name, type, max_length: SIZES[type] },
    ...{ graph_type, is_hidden, is_nullable, is_identity: false, is_computed: false, generated_always_type: 0 },
    ...{ default_object_id: 0, collation_name: type === 'nvarchar' ? 'SQL_Latin1_General_CP1_CI_AS' : null },
  }));

const catalogOf = (rows) => new Catalog({ results: async () => [[{ db: 'plant', id0: 1 }], rows] } as never);

async function embedded() {
  const opened = await openDatabase();
  onTestFinished(() => opened.close());
  await opened.run(TABLES);
  return opened;
}

/** The server's side of a table, with the documented catalog rows. The embedded database runs what it sends. */
function serverTable({ database, workspace }, name, batch = undefined) {
  const run = async (text) => {
    // SQL Server refuses a hidden column (13908), and a pseudo-column in brackets (207).
    expect(text).not.toMatch(new RegExp(`${SUFFIX}|\\[\\$`));
    return (
      await database.runScript(text.replaceAll('ROWCOUNT_BIG()', '@@ROWCOUNT').replace(/IF ERROR_NUMBER.*?;/, 'THROW;'))
    ).at(-1);
  };
  const connection = { batch: batch ?? (async (text) => workspace.rows(`FROM ${(await run(text)).sql}`)) };
  const fetchOne = async (text, columns) => {
    const rows = await run(text);
    return renamed(
      rows,
      columns.map((column) => column.name),
    );
  };
  const transfer = { workspace, connection, fetchOne };
  const catalog = catalogOf(rowsOf(LAYOUTS[name]));
  const writes = new CheckedWrites(transfer as never);
  const session = { connection, transfer, catalog, writes, transaction: (work) => work(), forget() {} };
  return new MssqlTable(session as never, { schema: 'dbo', name });
}

it('lists a graph table in the embedded catalog as SQL Server does, and describes it alike', async () => {
  const db = await embedded();
  const facts = (columns) => columns.map((each) => [each.name, each.declaredType, each.nullable, each.generated]);
  for (const [name, kind] of [
    ['n', 'node'],
    ['e', 'edge'],
  ]) {
    const listed = await db.run(
      `SELECT name, TYPE_NAME(user_type_id), max_length, graph_type, is_hidden, is_nullable, is_computed, generated_always_type
       FROM sys.columns WHERE object_id = OBJECT_ID('${name}') ORDER BY column_id`,
    );
    expect(listed.map(([column, ...rest]) => [column.replace(/_[\dA-F]{32}$/, `_${SUFFIX}`), ...rest])).toEqual(
      rowsOf(LAYOUTS[name]).map((row) => [
        row.name,
        row.type,
        row.max_length,
        row.graph_type,
        row.is_hidden,
        row.is_nullable,
        false,
        0,
      ]),
    );
    const described = await serverTable(db, name).describe();
    expect(graphKindOf(described)).toBe(kind);
    expect(facts(await db.database.table(name).describe())).toEqual(facts(described));
  }
  expect(facts(await serverTable(db, 'e').describe())).toEqual([
    ['$edge_id', 'nvarchar(1000)', false, true],
    ['$from_id', 'nvarchar(1000)', false, false],
    ['$to_id', 'nvarchar(1000)', false, false],
    ['k', 'int', true, false],
  ]);
  expect(await db.lines(`SELECT LEFT(name, 19), LEN(name), is_unique FROM sys.indexes`)).toEqual(
    Array(2).fill('GRAPH_UNIQUE_INDEX_ 51 true'),
  );
});

it.each([null, 0])('takes no column for a graph column by its name, with the graph_type %s', async (graph_type) => {
  const rows = rowsOf([['$node_id', 'nvarchar', 2]]).map((row) => ({ ...row, graph_type }));
  const { columns } = await catalogOf(rows).find({ schema: 'dbo', name: 'copy' });
  expect(columns).toMatchObject([{ name: `$node_id_${SUFFIX}`, generated: false }]);
});

it.each([
  [`SELECT graph_id_${SUFFIX} FROM n`, 13908],
  [`INSERT n (graph_id_${SUFFIX}, k) VALUES (1, 1)`, 13908],
  [`UPDATE e SET from_obj_id_${SUFFIX} = 1`, 13908],
  [`UPDATE e SET $to_id = 'x'`, 271],
  [`INSERT e VALUES ('x', 'y', 1)`, 515],
  ['INSERT e (k) VALUES (1)', 515],
])('refuses %s in the embedded database with error %i', async (statement, number) => {
  await expect((await embedded()).run(statement)).rejects.toThrow(`(error ${number})`);
});

it("keeps nodes and edges through the server's statements, merge after merge", async () => {
  const db = await embedded();
  const { workspace } = db;
  const place = (name) => ({ workspace, name, key: ['k'], database: { table: () => serverTable(db, name) } }) as never;
  const [nodes, edges] = [new NodeTable(place('n')), new EdgeTable(place('e'))];
  const keys = (list) => workspace.store(`SELECT unnest([${list}]) AS k`);
  const links = (values) =>
    workspace.store(`SELECT a."$node_id" AS "$from_id", b."$node_id" AS "$to_id", a.k
      FROM (VALUES ${values}) l(x, y) JOIN n a ON a.k = x JOIN n b ON b.k = y`);
  const stored = () => db.lines('SELECT a.k, b.k, e.k FROM n a, e, n b WHERE MATCH(a-(e)->b) ORDER BY 1, 2');

  await nodes.merge(['k'], await workspace.store('SELECT unnest([1, 2, 3, 4]) AS k, 0 AS v'), 'all');
  await db.run('INSERT e SELECT a.$node_id, b.$node_id, NULL FROM n a, n b WHERE a.k = 1 AND b.k IN (2, 3)');
  await edges.describe();
  expect(await edges.merge(['k'], await links('(1, 2), (2, 3), (3, 1)'), 'all')).toMatchObject({ inserted: 2 });
  const changed = await workspace.store('SELECT 2 AS k, 7 AS v');
  expect(await nodes.merge(['k'], changed, await keys('2, 4'))).toEqual({ inserted: 0, updated: 1, deleted: 1 });
  expect(await stored()).toEqual(['1 2 1', '1 3 null', '2 3 2', '3 1 3']);
  await edges.merge(['k'], await links('(2, 1)'), await keys('2, 3, NULL'));
  expect(await stored()).toEqual(['1 2 1', '1 3 null', '2 1 2']);
});

it('names the pseudo-columns of a key that the catalog lists on hidden columns', async () => {
  const listed = ['from_obj_id', 'from_id', 'to_obj_id', 'to_id'].map((name) => ({ name: `${name}_${SUFFIX}` }));
  const table = serverTable({ database: undefined, workspace: undefined }, 'e', async () => listed);
  expect(await table.primaryKey()).toEqual(['$from_id', '$to_id']);
});
