import fc from 'fast-check';
import { expect, it } from 'vitest';
import { withWorkspace } from '../../src/runtime/with-database.js';
import {
  boundsOf,
  countRangesSampled,
  KeyRanges,
  keyValue,
  rangesMet,
  surveyKeys,
} from '../../src/table/key-ranges.js';
import { quoteText } from '../../src/workspace/sql.js';
import { sized } from '../support/effort.js';

const VALUES = {
  BIGINT: ['-9223372036854775808', '-1', '0', '9', '10', '9007199254740993'],
  VARCHAR: ['', ' ', 'A', 'a', "a'", 'a\0b', 'ä', '\u{ffff}', '😀'],
  DOUBLE: ['-inf', '-0.0', '0.0', '0.1', '1e300', 'nan'],
  'DECIMAL(20,4)': ['-1.5', '0.0001', '10', '9999999999999999.9999'],
  TIMESTAMPTZ: ['0001-01-01', '1969-12-31 23:59:59.999999', '2024-03-31 02:30:00+02', 'infinity'],
  BLOB: ['', '\\x00', '\\x00\\x01', '\\xFF'],
};

const keys = fc.array(fc.constantFrom(...Object.keys(VALUES)), { minLength: 1, maxLength: 2 }).chain((types) => {
  const key = fc.tuple(...types.map((type) => fc.option(fc.constantFrom(...VALUES[type]), { freq: 12 })));
  const parts = fc.array(fc.array(key, { minLength: 1, maxLength: 8 }), { minLength: 1, maxLength: 3 });
  return fc.record({ types: fc.constant(types), parts, count: fc.integer({ min: 1, max: 6 }) });
});

it('puts each row in one range, with all that have its key, and knows the ranges of each part', () =>
  withWorkspace(async (workspace) => {
    const property = fc.asyncProperty(keys, async ({ types, parts, count }) => {
      const literal = (value, at) => `${value === null ? 'NULL' : quoteText(value)}::${types[at]} AS v${at}`;
      const relations = [];
      for (const part of parts)
        relations.push(await workspace.view(part.map((key) => `SELECT ${key.map(literal)}`).join(' UNION ALL ')));
      const key = relations[0].columns.map(({ name, type }) => keyValue(`k.${name}`, type));
      const surveys = [];
      for (const rows of relations) surveys.push({ ...(await surveyKeys(workspace, key, rows)), weight: 1 });
      const bounds = boundsOf(surveys, count);
      const ranges = new KeyRanges(key, bounds);
      expect(ranges.count).toBeLessThanOrEqual(count);

      const placed = relations.flatMap((rows, part) =>
        Array.from(
          { length: ranges.count },
          (_, range) =>
            `SELECT *, ${part} AS part, ${range} AS range, ${ranges.number} AS number FROM ${ranges.within(rows, range).sql} k`,
        ),
      );
      const all = await workspace.store(placed.join(' UNION ALL '));
      expect(all.rowCount).toBe(parts.flat().length);
      for (const { part, range, number } of await workspace.rows(`SELECT part, range, number FROM ${all.sql}`)) {
        expect(number).toBe(range);
        expect(rangesMet(surveys[part], bounds)).toContain(range);
      }
      const apart = `SELECT 1 FROM ${all.sql} GROUP BY ${types.map((_, at) => `v${at}`)} HAVING min(range) < max(range)`;
      expect(await workspace.rows(apart)).toEqual([]);
    });
    await fc.assert(property, { seed: 1, numRuns: sized({ quick: 10, long: 100 }) });
  }));

it('makes ranges of about one size', () =>
  withWorkspace(async (workspace) => {
    const rows = await workspace.view('SELECT i * i AS v FROM range(200) t(i)');
    const key = [keyValue('k.v', rows.columns[0].type)];
    const ranges = new KeyRanges(key, boundsOf([{ ...(await surveyKeys(workspace, key, rows)), weight: 200 }], 4));
    const sizes = await workspace.rows(`SELECT count(*)::INTEGER AS n FROM ${rows.sql} k GROUP BY ${ranges.number}`);
    expect(sizes).toEqual(Array(4).fill({ n: 50 }));
  }));

it('tells rows at both ends of the keys from rows that are scattered', () =>
  withWorkspace(async (workspace) => {
    const rows = (condition) => workspace.view(`SELECT i AS v FROM range(200) t(i) WHERE ${condition}`);
    const key = [keyValue('k.v', (await rows('true')).columns[0].type)];
    const survey = async (condition) => surveyKeys(workspace, key, await rows(condition));
    const bounds = boundsOf([{ ...(await survey('true')), weight: 200 }], 5);
    const [atEnds, scattered] = [await survey('i < 10 OR i > 190'), await survey('i % 10 = 0')];
    expect([atEnds, scattered].map((each) => countRangesSampled(each, bounds))).toEqual([2, 5]);
    expect(rangesMet(atEnds, bounds)).toHaveLength(5);
  }));
