import { expect, test } from 'vitest';
import { splitBatches, splitQuery } from '../../../src/database/tsql/batches.js';

test('GO splits only on a line of its own, outside strings and comments', () => {
  const first = "SELECT 'a\nGO\n' AS go /* /* nested */\nGO\n*/, [x\nGO\n]";
  expect(splitBatches(`${first}\r\n go -- done\r\n-- nothing\nGO\nSELECT 2`)).toEqual([first, 'SELECT 2']);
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
  expect(splitQuery(query)).toEqual({ ctes, body });
});

test.each([
  ['', /one SELECT/],
  ['SELECT 1 SELECT 2', /one SELECT/],
  ['SELECT 1 DROP TABLE t', /DROP/],
  ['WITH c AS (SELECT 1 a) DELETE FROM t', /DELETE/],
  ['SELECT a INTO u FROM t', /INTO/],
  ['SELECT 1) x', /closes nothing/],
  ["SELECT\n'open", /line 2: a string is not closed/],
])('refuses the query %j', (query, message) => {
  expect(() => splitQuery(query)).toThrow(message);
});
