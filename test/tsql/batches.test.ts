import { expect, test } from 'vitest';
import { selectFromQuery } from '../../src/database/mssql/statements/statements.js';
import { splitBatches, splitQuery } from '../../src/tsql/batches.js';

test('GO splits only on a line of its own, outside strings and comments', () => {
  const first = "SELECT 'a\nGO\n' AS go /* /* nested */\nGO\n*/, [x\nGO\n]";
  expect(splitBatches(`${first}\r\n go -- done\r\n-- nothing\nGO\n\nSELECT 2\nGO 3`)).toMatchObject([
    { text: first, line: 1, count: 1 },
    { text: 'SELECT 2', line: 12, count: 3 },
  ]);
});

test.each([
  ['SELECT a FROM t; -- end', '', 'SELECT a FROM t'],
  ['SELECT a FROM t ORDER BY a\nGO', '', 'SELECT a FROM t'],
  ['SELECT TOP 1 a FROM t ORDER BY a', '', 'SELECT TOP 1 a FROM t ORDER BY a'],
  ['SELECT a FROM t ORDER BY a OFFSET 1 ROWS', '', 'SELECT a FROM t ORDER BY a OFFSET 1 ROWS'],
  ['SELECT TOP 1 a FROM t UNION SELECT 2 ORDER BY a', '', 'SELECT TOP 1 a FROM t UNION SELECT 2'],
  [
    ";WITH c (a) AS (SELECT ';'), d AS (SELECT 2 b) SELECT a FROM c",
    "c (a) AS (SELECT ';'), d AS (SELECT 2 b)",
    'SELECT a FROM c',
  ],
])('splits %j', (query, ctes, body) => {
  expect(splitQuery(query)).toEqual({ ctes, body, option: '' });
});

test('the hints of a query go to the end of the statement that holds it', () => {
  const option = "OPTION (MAXRECURSION 0, MERGE JOIN, USE HINT ('DISABLE_OPTIMIZER_ROWGOAL'))";
  expect(selectFromQuery(`WITH c AS (SELECT 1 a) SELECT a FROM c ORDER BY a ${option};`, 'q.a', 'WHERE a = 1')).toBe(
    `WITH c AS (SELECT 1 a)\nSELECT q.a FROM (\nSELECT a FROM c\n) AS q WHERE a = 1\n${option}`,
  );
});

test.each([
  ['', /one SELECT/],
  ['SELECT 1 SELECT 2', /one SELECT/],
  ['SELECT 1 DROP TABLE t', /DROP/],
  ['WITH c AS (SELECT 1 a) DELETE FROM t', /DELETE/],
  ['SELECT a INTO u FROM t', /INTO/],
  ['SELECT 1 OPTION (RECOMPILE) DROP TABLE t', /last clause/],
  ['SELECT * FROM (SELECT 1 a OPTION (RECOMPILE)) x', /last clause/],
  ['SELECT 1) x', /closes nothing/],
  ["SELECT\n'open", /line 2: a string is not closed/],
])('refuses the query %j', (query, message) => {
  expect(() => splitQuery(query)).toThrow(message);
});
