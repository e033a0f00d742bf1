import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { diffByKey } from '../../src/table/key-diff.js';
import { encodeAll } from '../../src/workspace/encode.js';
import { Workspace } from '../../src/workspace/workspace.js';
import { sized } from '../support/effort.js';
import { valuesOf } from '../support/fixture.js';

async function open() {
  const workspace = await Workspace.open();
  onTestFinished(() => workspace.close());
  return workspace;
}

const row = fc.tuple(fc.option(fc.nat(5)), fc.option(fc.nat(1)));
const rows = fc.oneof(fc.uniqueArray(row, { selector: ([key]) => key }), fc.array(row, { maxLength: 5 }));

/** The difference, worked out key by key. */
function expectedDiff(before, after) {
  const parts = { storedKeys: [], newKeys: [], updates: [], replaced: [], removed: [], inserts: [], oldRows: [] };
  const counts = { inserted: 0, updated: 0, deleted: 0 };
  for (const key of new Set([...before, ...after].map(([each]) => each))) {
    const [old, wanted] = [before, after].map((side) => side.filter(([each]) => each === key).sort());
    if (JSON.stringify(old) === JSON.stringify(wanted)) continue;
    const isUpdate = old.length === 1 && wanted.length === 1;
    parts[old.length > 0 ? 'storedKeys' : 'newKeys'].push([key]);
    parts[isUpdate ? 'updates' : 'inserts'].push(...wanted);
    parts[isUpdate ? 'replaced' : 'removed'].push(...old);
    parts.oldRows.push(...old);
    counts.inserted += Math.max(0, wanted.length - old.length);
    counts.updated += Math.min(old.length, wanted.length);
    counts.deleted += Math.max(0, old.length - wanted.length);
  }
  return { parts, counts };
}

it.each([
  ['v', ['v'], 'INTEGER'],
  ['differs', [], 'INTEGER'],
  ['v', ['v'], 'DOUBLE'],
])('finds the difference in a column %s, hashing %j, of rows stored as %s', async (column, hashed, type) => {
  const workspace = await open();
  const relation = (tuples, as) =>
    workspace.view(
      `SELECT t[1] AS k, t[2] AS ${column} FROM (SELECT unnest(${JSON.stringify(tuples)}::${as}[][]) AS t)`,
    );
  const property = fc.asyncProperty(rows, rows, async (before, after) => {
    const sides = { key: ['k'], stored: await relation(before, type), rows: await relation(after, 'INTEGER') };
    const diff = await diffByKey(workspace, sides, hashed);
    const { parts, counts } = expectedDiff(before, after);
    expect(diff.counts).toEqual(counts);
    for (const [part, expected] of Object.entries(parts))
      expect(valuesOf(await encodeAll(workspace, diff[part])), part).toEqual(valuesOf(expected));
  });
  // In the first, the hashes of each side cancel out. In the second, only the number of copies differs.
  const examples = [
    [
      [
        [1, 0],
        [1, 0],
        [null, 0],
      ],
      [
        [1, 1],
        [1, 1],
        [null, 1],
      ],
    ],
    [
      [
        [1, 0],
        [1, 0],
        [1, 0],
        [1, 1],
      ],
      [
        [1, 0],
        [1, 1],
        [1, 1],
        [1, 1],
      ],
    ],
  ];
  await fc.assert(property, { seed: 1, examples, numRuns: sized({ quick: 10, long: 60 }) });
});

it('does not pair every row of a repeated key with every other', async () => {
  const workspace = await open();
  const many = (from) => workspace.view(`SELECT 1 AS k, i AS v FROM range(${from}, ${from + 300_000}) t(i)`);
  const { counts } = await diffByKey(workspace, { key: ['k'], stored: await many(0), rows: await many(1) });
  expect(counts).toEqual({ inserted: 0, updated: 300_000, deleted: 0 });
});
