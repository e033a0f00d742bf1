import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lowerQuery, lowerScript } from '../../../src/database/tsql/lower.js';
import { tokenize, TsqlError } from '../../../src/database/tsql/tokens.js';
import { PLANT } from './support.js';

const GRAPH = 'SELECT 1 FROM n a, e, n b WHERE';
const PATH = 'FROM n a, e FOR PATH, n FOR PATH b WHERE MATCH(SHORTEST_PATH(a(-(e)->b)+))';

test.each([
  [`${GRAPH} MATCH(a-(e)->b) OR 1 = 1`, /with OR/],
  [`${GRAPH} NOT (1 = 1 AND MATCH(a-(e)->b))`, /with NOT/],
  [`${GRAPH} MATCH(a-(e)->b-(e)->a)`, /uses e twice/],
  [`${GRAPH} MATCH(a-(e)-b)`, /one direction/],
  [`${GRAPH} MATCH(a-(e)->c)`, /c, which is not a table/],
  [`${GRAPH} MATCH(SHORTEST_PATH(a(-(e)->b)+))`, /e must be FOR PATH/],
  ['SELECT 1 FROM n a JOIN x ON 1 = 1, e, n b WHERE MATCH(a-(e)->b)', /part of a JOIN/],
  [`SELECT b.x ${PATH}`, /b is FOR PATH/],
  [`SELECT 1 ${PATH.replace('+', '{2,3}')}`, /\{1,n\}/],
  [`SELECT (SELECT 1 ${PATH})`, /in a subquery/],
  ['UPDATE e SET $to_id = 1', /cannot be updated/],
  ['SELECT 1\nGO\nMERGE t USING u ON 1 = 1', /line 3.*MERGE/],
  ['DECLARE @a INT', /DECLARE/],
  ['SELECT @a', /variable @a/],
  ['SELECT * FROM #t', /temporary table #t/],
  ["SELECT * FROM OPENJSON('[]')", /OPENJSON/],
  ["SELECT FORMAT(1, 'N')", /function FORMAT/],
  ['SELECT a INTO b FROM c', /SELECT INTO/],
  ['SELECT a FROM b FOR JSON PATH', /FOR JSON/],
  ['CREATE TABLE t (a GEOGRAPHY)', /type geography/],
  ['CREATE PROCEDURE p AS SELECT 1', /CREATE PROCEDURE/],
  ["IF OBJECT_ID('a') IS NOT NULL DROP TABLE b", /DROP under an IF/],
])('refuses %s', (script, message) => {
  expect(() => lowerScript(script)).toThrow(message);
});

test.each([
  ['parentheses', `SELECT ${'('.repeat(20_000)}1`],
  ['signs', `SELECT ${'- '.repeat(20_000)}1`],
  ['NOT', `SELECT 1 WHERE ${'NOT '.repeat(20_000)}1 = 1`],
  ['CASE', `SELECT ${'CASE '.repeat(20_000)}`],
  ['blocks', 'BEGIN '.repeat(20_000)],
  ['casts', `SELECT ${'CAST('.repeat(40)}1${' AS INT)'.repeat(40)}`],
])('limits nested %s', (_, script) => {
  expect(() => lowerScript(script)).toThrow(/Simplify it/);
});

test('a damaged script is lowered or refused with a line number', () => {
  const query = `WITH c AS (SELECT TOP 1 x = CAST(a.y AS INT) + 1, COUNT(b.z) WITHIN GROUP (GRAPH PATH) ${PATH}) SELECT * FROM c`;
  const scripts = [PLANT, query].map((script) => tokenize(script).map(({ start, end }) => script.slice(start, end)));
  const piece = fc.oneof(fc.constantFrom(...scripts.flat()), fc.string({ maxLength: 3 }));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), piece), { minLength: 1, maxLength: 4 });
  const property = fc.property(
    fc.constantFrom(...scripts),
    edits,
    fc.constantFrom(lowerScript, lowerQuery),
    (original, changes, lower) => {
      const pieces = [...original];
      for (const [place, removed, added] of changes) pieces.splice(place % pieces.length, removed, added);
      try {
        lower(pieces.join(' '));
      } catch (error) {
        expect(error).toBeInstanceOf(TsqlError);
        expect(error.message).toMatch(/^T-SQL line \d+: /);
      }
    },
  );
  fc.assert(property, { seed: 7, numRuns: 2000 });
});
