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

it.each([
  ['v', 'SELECT 1'],
  ['v', 'BEGIN'],
  ['rowid', 'SELECT 1'],
])('finds one difference by pairs and by groups, with a column %s, after %s', async (column, first) => {
  const workspace = await open();
  await workspace.run(first);
  const relation = (tuples) =>
    workspace.view(
      `SELECT t[1] AS k, t[2] AS ${column} FROM (SELECT unnest(${JSON.stringify(tuples)}::INTEGER[][]) AS t)`,
    );
  const described = async (diff) => {
    const parts = {};
    for (const part of ['storedKeys', 'newKeys', 'updates', 'replaced', 'removals', 'removed', 'inserts'])
      parts[part] = valuesOf(await encodeAll(workspace, diff[part]));
    return { counts: diff.counts, has: diff.has, ...parts };
  };
  const property = fc.asyncProperty(rows, rows, async (before, after) => {
    const diff = async (mostlyDiffer) =>
      described(await diffByKey(workspace, ['k'], await relation(before), await relation(after), mostlyDiffer));
    const found = await diff(true);
    expect(found).toEqual(await diff(false));
    expect(found.counts.inserted - found.counts.deleted).toBe(after.length - before.length);
  });
  await fc.assert(property, { seed: 1, numRuns: sized({ quick: 6, long: 40 }) });
});

it('does not pair every row of a repeated key with every other', async () => {
  const workspace = await open();
  const many = (from) => workspace.view(`SELECT 1 AS k, i AS v FROM range(${from}, 300000) t(i)`);
  const { counts } = await diffByKey(workspace, ['k'], await many(0), await many(1), true);
  expect(counts).toEqual({ inserted: 0, updated: 299_999, deleted: 1 });
});
