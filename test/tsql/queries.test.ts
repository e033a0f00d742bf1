import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { namesOf } from '../../src/workspace/relation.js';
import { openDatabase, PLANT } from './support.js';

let database;
beforeAll(async () => {
  database = await openDatabase();
  await database.run(PLANT);
});
afterAll(() => database.close());

const rowsOf = (query) => database.lines(query);

const SPELLINGS = "(VALUES ('a'), ('A'), ('a '), ('b')) v (k)";

test.each([
  ['SELECT TOP (2) Tag FROM dbo.Asset WITH (NOLOCK) ORDER BY dbo.Asset.Tag DESC', ['D', 'C']],
  ['SELECT Tag FROM Asset ORDER BY Props, Tag OFFSET 2 ROWS FETCH NEXT 5 ROWS ONLY', ['D', 'A']],
  ['SELECT TOP 1 1 AS n FROM Asset UNION ALL SELECT 2 ORDER BY n DESC', ['2', '1']],
  [
    "SELECT AVG(Metres), SUM(Metres), COUNT(*), STRING_AGG(Metres, '/') WITHIN GROUP (ORDER BY Metres) FROM feeds",
    ['3 15 4 1/2/4/8'],
  ],
  ['SELECT LEN(Tag), COUNT(*) FROM Asset GROUP BY LEN(Tag) HAVING MIN(ID) + MAX(ID) = 35', ['1 4']],
  ["SELECT COUNT(DISTINCT k), COUNT(DISTINCT k COLLATE Latin1_General_BIN2) FROM (VALUES ('a'), ('A')) v (k)", ['1 2']],
  ['SELECT Tag + Tag FROM Asset WHERE ID = 10 GROUP BY Tag + Tag', ['AA']],
  [
    'SELECT ROW_NUMBER() OVER (ORDER BY ID DESC), SUM(ID) OVER (ORDER BY ID ROWS 1 PRECEDING) FROM Alarm ORDER BY ID',
    ['3 1', '2 3', '1 5'],
  ],
  [
    'SELECT n.ID FROM Alarm a OUTER APPLY (SELECT TOP 1 ID FROM Alarm b WHERE b.ID > a.ID ORDER BY ID) n ORDER BY a.ID',
    ['2', '3', 'null'],
  ],
  [
    'WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3), m AS (SELECT * FROM n) SELECT * FROM m',
    ['1', '2', '3'],
  ],
  [
    'WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150) SELECT MAX(i) FROM n OPTION (MAXDOP 1, MAXRECURSION 0)',
    ['150'],
  ],
  ['SELECT name FROM sys.tables WHERE is_edge = 1 ORDER BY name', ['belongs_to', 'feeds']],
  [
    'SELECT Alarm_Type, Tag FROM [dbo].[Alarm], belongs_to, [Asset] WHERE MATCH([Alarm]-(belongs_to)->Asset) ORDER BY 1',
    ['Fire A', 'Flood B'],
  ],
  [
    'SELECT y.Tag FROM Alarm a, belongs_to b, Asset x, feeds f, Asset y WHERE MATCH(a-(b)->x<-(f)-y) AND a.ID = 1',
    ['C'],
  ],
  [
    'SELECT y.Tag FROM Alarm a, belongs_to b, Asset x, feeds f, Asset y WHERE a.ID = 1 AND (MATCH(x<-(b)-a AND x-(f)->y))',
    ['B'],
  ],
  ['SELECT ID FROM Alarm a WHERE NOT EXISTS (SELECT 1 FROM belongs_to b, Asset s WHERE MATCH(a-(b)->s))', ['3']],
  [`SELECT COUNT(*) FROM ${SPELLINGS} JOIN (VALUES ('A')) b (k) ON b.k = v.k`, ['3']],
  [`SELECT UPPER(RTRIM(k)), COUNT(*) FROM ${SPELLINGS} GROUP BY k ORDER BY k`, ['A 3', 'B 1']],
  [`SELECT COUNT(*) FROM (SELECT DISTINCT k FROM ${SPELLINGS}) d`, ['2']],
  [`SELECT COUNT(DISTINCT k) FROM ${SPELLINGS}`, ['2']],
  [`SELECT COUNT(*) OVER (PARTITION BY k) FROM ${SPELLINGS} ORDER BY 1`, ['1', '3', '3', '3']],
  [`SELECT k FROM ${SPELLINGS} EXCEPT SELECT 'A'`, ['b']],
  [`SELECT 'b' UNION SELECT 'c' INTERSECT SELECT k FROM ${SPELLINGS}`, ['b']],
  [`SELECT COUNT(*) FROM (SELECT k FROM ${SPELLINGS} UNION SELECT 'B' UNION SELECT NULL) u`, ['3']],
  [
    "SELECT k FROM (VALUES ('ab'), ('a-c'), ('A1'), ('a_2'), ('é'), ('f')) v (k) ORDER BY k",
    ['a-c', 'a_2', 'A1', 'ab', 'é', 'f'],
  ],
  ["SELECT k FROM (VALUES (N'a-c'), (N'ab')) v (k) ORDER BY k", ['ab', 'a-c']],
  ["SELECT MIN(k), MAX(k) FROM (VALUES ('a'), ('B'), ('_'), (NULL)) v (k)", ['_ B']],
  ["SELECT 1 UNION ALL SELECT '2' UNION ALL SELECT 2.5", ['1.0', '2.0', '2.5']],
  ['SELECT AVG(x), SUM(x) FROM (VALUES (1.0), (1.0), (0.0)) v (x)', ['0.666666 2.0']],
  [
    'SELECT LEFT(a.Tag, 1) + CAST(ID / 20 AS varchar) FROM Asset a WHERE ID = 10 GROUP BY LEFT(Tag, 1), (a.ID / 20)',
    ['A0'],
  ],
  [
    'SELECT Tag, (SELECT COUNT(*) FROM Asset b WHERE b.Tag < a.Tag) FROM Asset a GROUP BY Tag HAVING MIN(ID) = 25',
    ['D 3'],
  ],
  ['SELECT DISTINCT TOP 1 ID / 20 FROM Asset ORDER BY ID / 20 DESC', ['1']],
  ['SELECT TOP 1 WITH TIES ID / 20 FROM Asset ORDER BY ID / 20', ['0', '0']],
  ['SELECT ID FROM Alarm WHERE ID > ALL (SELECT ID FROM Alarm WHERE ID < 3) AND ID NOT IN (SELECT 1)', ['3']],
  ['SELECT ID FROM Alarm a WHERE EXISTS (SELECT a.ID EXCEPT SELECT * FROM (VALUES (1), (2)) v (i))', ['3']],
  ["SELECT value, ordinal FROM STRING_SPLIT('a,,b', ',', 1)", ['a 1', ' 2', 'b 3']],
  ["SELECT s.value FROM Alarm CROSS APPLY STRING_SPLIT(Alarm_Type, 'o') s WHERE ID = 2 ORDER BY 1", ['', 'd', 'Fl']],
  ['SELECT SUM(value) FROM GENERATE_SERIES(1, 10, 3)', ['22']],
  [
    'SELECT j.[key], j.value, j.type FROM Asset CROSS APPLY OPENJSON(Props) j ORDER BY 1',
    ['kind Pump 1', 'kw 7.5 2', 'parts [1] 4'],
  ],
  [
    `SELECT * FROM OPENJSON('[{"a": 1, "b": {"c": "x"}}, {}]') WITH (a int, c varchar(9) '$.b.c', b nvarchar(max) AS JSON)`,
    ['1 x {"c": "x"}', 'null null null'],
  ],
  [
    "SELECT GRAPH_ID_FROM_NODE_ID($node_id), OBJECT_NAME(OBJECT_ID_FROM_NODE_ID($node_id)) FROM Asset WHERE Tag = 'B'",
    ['1 Asset'],
  ],
  [
    'SELECT Tag FROM (SELECT $node_id AS id, Tag FROM Asset) x, belongs_to b, Alarm a WHERE MATCH(a-(b)->x) AND a.ID = 2',
    ['B'],
  ],
])('answers %s', async (query, expected) => {
  expect(await rowsOf(query)).toEqual(expected);
});

test("a query's columns keep their names, and one without a name is called by its place", async () => {
  const query = ";WITH c AS (SELECT * FROM Alarm) SELECT c.ID, kind = Alarm_Type, 1 [a\"]]b], 2 'd' FROM c; -- end";
  expect(namesOf(await database.database.describeQuery(query))).toEqual(['ID', 'kind', 'a"]b', 'd']);
  const [result] = await database.database.runScript('SELECT COUNT(*), MIN(ID) AS ID, MAX(ID) AS id FROM Alarm');
  expect(namesOf(result.columns)).toEqual(['column1', 'ID', 'id_1']);
});

test.each([
  ['SELECT COUNT(*) FROM Alarm', /column 1 of the query has no name/],
  ['SELECT ID, ID FROM Alarm', /two columns named ID/],
  ["SELECT ID FROM Alarm WHERE Alarm_Type = '温度'", /Write it as N'…'/],
])('a pipeline cannot use %s, which Azure SQL would not answer alike', async (query, message) => {
  await expect(database.database.describeQuery(query)).rejects.toThrow(message);
});

test('MAXRECURSION governs the recursion in a view too', async () => {
  await database.run(`CREATE VIEW counted AS
    WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150) SELECT MAX(i) AS most FROM n`);
  expect(await rowsOf('SELECT most FROM counted OPTION (MAXRECURSION 149)')).toEqual(['150']);
  expect(await database.database.readAll('SELECT most FROM counted OPTION (MAXRECURSION 0)')).toMatchObject({
    rowCount: 1,
  });
  await expect(database.database.readAll('SELECT most FROM counted')).rejects.toThrow(/more than 100 levels/);
});

const along = (aggregate) => `${aggregate} WITHIN GROUP (GRAPH PATH)`;
const PATH_TABLES = 'Asset s, feeds FOR PATH AS f, Asset FOR PATH n';

test.each([
  ['s(-(f)->n)+', ['B 1 1 B', 'C 2 3 B>C', 'A 3 7 B>C>A', 'D 3 11 B>C>D']],
  ['s(-(f)->n){1,2}', ['B 1 1 B', 'C 2 3 B>C']],
  ['s(<-(f)-n){1,2}', ['C 1 4 C', 'B 2 6 C>B']],
  ['(n<-(f)-){1,2}s', ['B 1 1 B', 'C 2 3 B>C']],
])('follows SHORTEST_PATH(%s) through a cycle', async (pattern, expected) => {
  const columns = ['LAST_VALUE(n.Tag)', 'COUNT(f.*)', 'SUM(f.Metres)', "STRING_AGG(n.Tag, '>')"].map(along);
  const query = `SELECT ${columns} FROM ${PATH_TABLES} WHERE MATCH(SHORTEST_PATH(${pattern})) AND s.Tag = 'A' ORDER BY 2, 1`;
  expect(await rowsOf(query)).toEqual(expected);
});

test('a path is filtered in an outer query, ignoring case', async () => {
  const query = `SELECT hops, longest FROM (
    SELECT s.Tag, ${along('LAST_VALUE(n.Tag)')} AS last, ${along('COUNT(n.Tag)')} hops, ${along('MAX(f.Metres)')} longest
    FROM ${PATH_TABLES} WHERE MATCH(SHORTEST_PATH(s(-(f)->n)+))) AS q WHERE Tag = 'b' AND last = 'd'`;
  expect(await rowsOf(query)).toEqual(['2 8']);
});

test('LAST_NODE continues from the end of a path', async () => {
  const query = `SELECT a.Alarm_Type, ${along('COUNT(n.ID)')} FROM ${PATH_TABLES}, belongs_to b, Alarm a
    WHERE MATCH(SHORTEST_PATH(s(-(f)->n)+) AND LAST_NODE(n)<-(b)-a) AND s.Tag = 'C' ORDER BY 2`;
  expect(await rowsOf(query)).toEqual(['Fire 1', 'Flood 2']);
});

test('MIN and MAX of a path follow the collation', async () => {
  const query = `SELECT ${along('MIN(IIF(n.ID = 15, LOWER(n.Tag), n.Tag))')}, ${along('MAX(n.Tag)')}, ${along('AVG(Metres)')}
    FROM ${PATH_TABLES} WHERE MATCH(SHORTEST_PATH(s(-(f)->n){1,2})) AND s.Tag = 'A' ORDER BY 2`;
  expect(await rowsOf(query)).toEqual(['b B 1', 'b C 1']);
});

test('SHORTEST_PATH takes several patterns', async () => {
  const query = `SELECT ${along('LAST_VALUE(n.Tag)')} FROM ${PATH_TABLES}, Asset t, feeds FOR PATH g, Asset FOR PATH m
    WHERE MATCH(SHORTEST_PATH(s(-(f)->n){1,2} AND t(-(g)->m){1,1}) AND LAST_NODE(n) = LAST_NODE(m)) AND s.Tag = 'A' AND t.Tag = 'B'`;
  expect(await rowsOf(query)).toEqual(['C']);
});

test('the repeated pattern may have several hops', async () => {
  const query = `SELECT ${along("STRING_AGG(n.Tag + m.Tag, ' ')")} FROM ${PATH_TABLES}, feeds FOR PATH g, Asset FOR PATH m
    WHERE MATCH(SHORTEST_PATH(s(-(f)->n-(g)->m){1,2})) AND s.Tag = 'A' ORDER BY 1`;
  expect(await rowsOf(query)).toEqual(['BC', 'BC AB']);
});

test('path lengths equal those of a breadth-first search on random graphs', async () => {
  const nodes = [0, 1, 2, 3, 4, 5, 6];
  const node = fc.constantFrom(...nodes);
  await database.run(`CREATE TABLE v (i INT) AS NODE CREATE TABLE e AS EDGE INSERT v VALUES (${nodes.join('), (')})`);
  const property = fc.asyncProperty(
    fc.array(fc.tuple(node, node), { minLength: 1, maxLength: 16, size: 'max' }),
    async (edges) => {
      const expected = nodes.flatMap((origin) => {
        const distances = new Map();
        const queue = [[origin, 0]];
        for (const [at, distance] of queue) {
          for (const [from, to] of edges) {
            if (from !== at || distances.has(to)) continue;
            distances.set(to, distance + 1);
            queue.push([to, distance + 1]);
          }
        }
        return [...distances].map(([to, distance]) => `${origin} ${to} ${distance}`);
      });
      const rows = await rowsOf(`DELETE e
      INSERT e SELECT a.$node_id, b.$node_id FROM (VALUES (${edges.join('), (')})) x (f, t), v a, v b WHERE a.i = f AND b.i = t
      SELECT a.i, ${along('LAST_VALUE(b.i)')}, ${along('COUNT(b.i)')}
      FROM v a, e FOR PATH, v FOR PATH b WHERE MATCH(SHORTEST_PATH(a(-(e)->b)+))`);
      expect(rows.sort()).toEqual(expected.sort());
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 20 });
});
