import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { RESERVED } from '../../src/tsql/reserved-words.js';
import { tokenize } from '../../src/tsql/tokens.js';
import { ContextualizerError } from '../../src/errors.js';
import { sampled, sized } from '../support/effort.js';
import { openDatabase, PLANT } from './support.js';

let database;
beforeAll(async () => {
  database = await openDatabase();
  await database.run(`${PLANT} CREATE TABLE n (x int) AS NODE CREATE TABLE e AS EDGE`);
});
afterAll(() => database.close());

const GRAPH = 'SELECT 1 FROM n a, e, n b WHERE';
const PATH = 'FROM n a, e FOR PATH, n FOR PATH b WHERE MATCH(SHORTEST_PATH(a(-(e)->b)+))';
const SORTED = 'SELECT x FROM n ORDER BY x';

test.each([
  [`${GRAPH} MATCH(a-(e)->b) OR 1 = 1`, /with OR/],
  [`${GRAPH} NOT (1 = 1 AND MATCH(a-(e)->b))`, /with NOT/],
  [`${GRAPH} MATCH(a-(e)->b-(e)->a)`, /uses e twice/],
  [`${GRAPH} MATCH(a-(e)-b)`, /one direction/],
  [`${GRAPH} MATCH(a-(e)->c)`, /c, which is not a table/],
  [`${GRAPH} MATCH(a-(b)->a)`, /b as an edge, but it is not/],
  [`${GRAPH} MATCH(SHORTEST_PATH(a(-(e)->b)+))`, /e must be FOR PATH/],
  ['SELECT 1 FROM n a JOIN Asset ON 1 = 1, e, n b WHERE MATCH(a-(e)->b)', /part of a JOIN/],
  [`SELECT b.x ${PATH}`, /b is FOR PATH/],
  [`SELECT 1 ${PATH.replace('+', '{2,3}')}`, /\{1,n\}/],
  [`SELECT (SELECT 1 ${PATH})`, /in a subquery/],
  ['UPDATE e SET $to_id = 1', /cannot be updated/],
  [`SELECT * FROM (${SORTED}) d`, /ORDER BY needs TOP or OFFSET/],
  [`WITH c AS (${SORTED}) SELECT * FROM c`, /ORDER BY needs TOP or OFFSET/],
  [`CREATE VIEW v AS ${SORTED}`, /ORDER BY needs TOP or OFFSET/],
  ['SELECT 1\nCREATE VIEW v AS SELECT 1 AS a', /line 2: CREATE VIEW must be the first/],
  ['CREATE VIEW v AS SELECT 1 AS a; SELECT * FROM v', /Put a line with GO after it/],
  ['SELECT 1; CREATE SCHEMA s', /CREATE SCHEMA must be the first/],
  ['SELECT COUNT(DISTINCT x) OVER () FROM n', /DISTINCT cannot be used with OVER/],
  ['SELECT x FROM n GROUP BY 1', /GROUP BY takes no constant/],
  ['SELECT x + 1 AS y FROM n GROUP BY y', /no column y/],
  ['SELECT x AS y FROM n WHERE y = 1', /no column y.*only in ORDER BY/],
  ['SELECT x AS y, y + 1 FROM n', /no column y/],
  ['SELECT Tag, ID FROM Asset GROUP BY Tag', /ID is neither in GROUP BY/],
  ['SELECT Tag, COUNT(*) FROM Asset', /neither in GROUP BY/],
  ['SELECT x FROM n WHERE SUM(x) > 1', /Use HAVING/],
  ['SELECT ID FROM Alarm, Asset', /more than one table/],
  ['SELECT 1 FROM n, (SELECT n.x) d', /n is not a table or alias/],
  ['SELECT 1 FROM n, Alarm JOIN Asset ON n.x = 1', /n is not a table or alias/],
  ['SELECT DISTINCT Tag FROM Asset ORDER BY ID', /only what the select list has/],
  ['SELECT ROW_NUMBER() OVER () FROM n', /needs an ORDER BY/],
  [`SELECT TOP 1 x FROM n ORDER BY x OFFSET 1 ROWS`, /both TOP and OFFSET/],
  ['SELECT * FROM (VALUES (1)) AS v', /columns of v have no names/],
  ['SELECT * FROM (SELECT x, x + 1 FROM n) AS v', /column 2 of v has no name/],
  ['SELECT MAX(CAST(x AS bit)) FROM n', /does not apply to bit/],
  ["WITH c (p) AS (SELECT 'a' UNION ALL SELECT p + 'b' FROM c) SELECT * FROM c", /varchar\(1\) in the first part/],
  ['WITH c AS (SELECT 1 AS i UNION ALL SELECT * FROM c) SELECT COUNT(*) FROM c', /more than 100 levels/],
  ['CREATE TABLE t (a varchar(9000))', /from 1 to 8000. Write varchar\(max\)/],
  ['SELECT CAST(1 AS nvarchar(5000))', /from 1 to 4000/],
  ['CREATE TABLE t (a nvarchar(max) PRIMARY KEY)', /cannot be part of a key/],
  ['DECLARE @a int\nGO\nSELECT @a', /line 3: the variable @a is not declared/],
  ['SELECT * FROM #t', /#t does not exist/],
])('refuses what SQL Server refuses: %s', async (script, message) => {
  await expect(database.run(script)).rejects.toThrow(message);
});

test.each([
  ["SELECT FORMAT(1, 'N')", /function FORMAT/],
  ['SELECT x FROM n FOR JSON PATH', /FOR JSON/],
  ['DECLARE c CURSOR FOR SELECT 1', /cursors/],
  ['CREATE TABLE t (a rowversion)', /type rowversion/],
  ['CREATE UNIQUE INDEX i ON n (x) WITH (IGNORE_DUP_KEY = ON)', /IGNORE_DUP_KEY/],
  ['SET ANSI_NULLS OFF', /SET ANSI_NULLS OFF/],
  ['USE Plant SELECT * FROM Other.dbo.n', /cannot reach another database/],
])('refuses by name what it cannot answer alike: %s', async (script, message) => {
  await expect(database.run(script)).rejects.toThrow(message);
});

test('an INSERT takes at most 1,000 rows of VALUES', async () => {
  await expect(database.run(`INSERT n VALUES ${Array(1001).fill('(1)')}`)).rejects.toThrow(/at most 1000 rows/);
});

const PLACES = ['CREATE TABLE t (a int, % int)', 'SELECT x AS % FROM n', 'SELECT x % FROM n', 'SELECT %, x FROM n'];
const REGISTER_COLUMNS = ['function', 'file', 'plan', 'rule', 'user', 'lineno'];

test.each(REGISTER_COLUMNS)('the reserved word %s needs brackets wherever it is a name', async (word) => {
  for (const place of PLACES) await expect(database.run(place.replace('%', word))).rejects.toThrow(`write [${word}]`);
  expect(await database.lines(`SELECT [${word}] FROM (SELECT 1 AS [${word}]) d`)).toEqual(['1']);
});

test('no reserved word is taken as an alias', async () => {
  for (const word of sampled([...RESERVED], 10))
    await expect(database.run(`SELECT 1 AS ${word}`), word).rejects.toThrow(/^T-SQL line 1: /);
});

test.each([
  ['parentheses', `SELECT ${'('.repeat(2000)}1`],
  ['signs', `SELECT ${'- '.repeat(2000)}1`],
  ['NOT', `SELECT 1 WHERE ${'NOT '.repeat(2000)}1 = 1`],
  ['CASE', `SELECT ${'CASE '.repeat(2000)}`],
  ['blocks', 'BEGIN '.repeat(2000)],
  ['choices', `SELECT ${'CASE '.repeat(40)}x${' WHEN 1 THEN 1 WHEN 2 THEN 2 END'.repeat(40)} FROM n`],
])('limits nested %s', async (_, script) => {
  await expect(database.run(script)).rejects.toThrow(/Simplify it/);
});

test('a damaged script runs, or is refused with its line and without words of DuckDB', async () => {
  const scripts = [
    `WITH c AS (SELECT TOP 1 y = CAST(a.x AS INT) + 1, COUNT(b.x) WITHIN GROUP (GRAPH PATH) z ${PATH}) SELECT * FROM c`,
    "SELECT DISTINCT LEFT(Tag, 1), SUM(ID) / 2.0 FROM Asset WHERE Tag LIKE 'a%' OR ID IN (1, '2') GROUP BY Tag ORDER BY 1",
    "CREATE TABLE #t (a int PRIMARY KEY, b date DEFAULT '20240201' CHECK (b > '2020')) IF 1 = 1 INSERT #t (a) VALUES (1) UPDATE #t SET a += 1",
  ].map((script) => tokenize(script).map(({ start, end }) => script.slice(start, end)));
  const piece = fc.oneof(fc.constantFrom(...scripts.flat()), fc.string({ maxLength: 3 }));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), piece), { minLength: 1, maxLength: 2 });
  const property = fc.asyncProperty(fc.constantFrom(...scripts), edits, async (original, changes) => {
    const pieces = [...original];
    for (const [place, removed, added] of changes) pieces.splice(place % pieces.length, removed, added);
    await database.run(pieces.join(' ')).catch((error) => {
      expect(error).toBeInstanceOf(ContextualizerError);
      expect(error.message).toMatch(/^T-SQL line \d+: /);
      expect(error.message, error.cause?.message).not.toMatch(/ Error: |cannot run this statement/);
    });
  });
  await fc.assert(property, { seed: 7, numRuns: sized({ quick: 150, long: 3000 }) });
});
