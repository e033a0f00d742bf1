import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { lowerQuery } from '../../../src/database/tsql/lower.js';
import { openDatabase, PLANT } from './support.js';

let database;
beforeAll(async () => {
  database = await openDatabase();
  await database.run(PLANT);
});
afterAll(() => database.close());

const rowsOf = async (query) => (await database.run(query)).map((row) => row.map(String).join(' '));

test.each([
  ["N'it''s -- [TOP] /* GO */'", "it's -- [TOP] /* GO */"],
  ["Tag + '-' + Tag", 'A-A'],
  ['Tag + Tag + Tag', 'AAA'],
  [Array(40).fill('ID').join(' + '), '400'],
  ["IIF(Tag + Tag = 'aa', 1, 0)", '1'],
  ["Tag + NULL + 'x'", 'null'],
  ["'5' + 1", '6'],
  ['ID / 4', '2'],
  ['-7 / 2', '-3'],
  ['ID / 4.0', '2.5'],
  ['1 - -1 + 2 * 3 % 4', '4'],
  ["ISNULL(NULL, 'x') + COALESCE(NULL, Tag)", 'xA'],
  ["NULLIF(Tag, 'a')", 'null'],
  ["LEN('ab  ')", '2'],
  ["CASE Tag WHEN 'a' THEN 'yes' ELSE 'no' END", 'yes'],
  ['CAST(2.9 AS INT) + CAST(-2.9e0 AS INT) + CAST(CAST(1 AS BIT) AS INT)', '1'],
  ["TRY_CAST('1.5' AS INT)", 'null'],
  ["CAST('abcdef' AS VARCHAR(3)) + CONVERT(NVARCHAR(MAX), ID)", 'abc10'],
  ['CONVERT(VARCHAR(10), DATEFROMPARTS(2024, 2, 29), 103)', '29/02/2024'],
  ["CONVERT(DATE, '29.02.2024', 104)", '2024-02-29'],
  ['DATEADD(month, 1, DATEFROMPARTS(2024, 1, 31))', '2024-02-29'],
  ["DATEADD(hh, -1, '2024-01-01')", '2023-12-31 23:00:00'],
  ["DATEDIFF(week, '2024-01-06', '2024-01-07')", '1'],
  ["DATEPART(ms, '2024-01-06 01:02:03.456') + DATEPART(week, '2024-01-07')", '458'],
  ['IIF(YEAR(GETDATE()) > 2000, 1, 0)', '1'],
  ["REPLACE('Pump.P', 'p', '\\')", '\\um\\.\\'],
  ["CHARINDEX('B', 'abab', 3)", '4'],
  ["SUBSTRING('abcdef', 0, 3) + LEFT('xy', 1) + RIGHT(123, 1) + STUFF('abc', 2, 1, '-')", 'abx3a-c'],
  ['CONCAT(Tag, NULL, ID)', 'A10'],
  ['FLOOR(ID) / 4 + CEILING(1.2)', '4'],
  ["JSON_VALUE(Props, '$.kind')", 'Pump'],
  ["JSON_VALUE(Props, 'lax $.parts')", 'null'],
  ["JSON_QUERY(Props, '$.parts')", '[1]'],
  ["IIF(JSON_VALUE(Props, '$.kind') = 'PUMP' AND JSON_VALUE(Props, '$.kw') > 7, 1, 0)", '1'],
  ["IIF(Tag COLLATE Latin1_General_BIN2 = 'a', 1, 0)", '0'],
  ["IIF('P-12' LIKE 'p-[0-9]_' AND 'a%' LIKE 'a!%' ESCAPE '!' AND 'ab' NOT LIKE 'a.', 1, 0)", '1'],
  ["IIF('abc' LIKE Tag + '%' AND Tag IN ('a', 'z') AND ID BETWEEN 1 AND 10, 1, 0)", '1'],
  ["IIF(Tag IN (SELECT 'a') AND 'x' = 'X', 1, 0)", '1'],
])('evaluates %s', async (expression, expected) => {
  expect(await rowsOf(`SELECT ${expression} FROM Asset WHERE ID = 10`)).toEqual([expected]);
});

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
])('answers %s', async (query, expected) => {
  expect(await rowsOf(query)).toEqual(expected);
});

test('a lowered query nests in DuckDB SQL and keeps its column names', async () => {
  const sql = lowerQuery(
    ";WITH c AS (SELECT * FROM Alarm) SELECT c.ID, kind = Alarm_Type, 1 [a\"]]b], 2 'd' FROM c; -- end",
  );
  const result = await database.connection.runAndReadAll(`SELECT * FROM (${sql})`);
  expect(result.columnNames()).toEqual(['ID', 'kind', 'a"]b', 'd']);
});

test.each([
  ['SELECT 1 / (ID - 1) FROM Alarm', /Divide by zero/],
  ["SELECT ID + 'x' FROM Alarm", /text on one side/],
  ['SELECT ID + Alarm_Type FROM Alarm', /text on one side/],
  ['WITH n AS (SELECT 1 AS i UNION ALL SELECT * FROM n) SELECT COUNT(*) FROM n', /more than 100 levels/],
])('fails while running %s', async (query, message) => {
  await expect(database.run(query)).rejects.toThrow(message);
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
