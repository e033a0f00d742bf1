import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { valuesOf } from '../support/fixture.js';
import { changeTotals, markedGold, rowTotals } from '../support/marked-gold.js';
import { movedGold } from '../support/moved-gold.js';

function query(name, folder, totals) {
  const args = ['test/interop/query.py', name, folder, totals(name)];
  return valuesOf(JSON.parse(execFileSync(process.env.PYTHON ?? 'python3', args, { encoding: 'utf8' })));
}

it('deltalake reads our deletion vectors, also from a checkpoint, and their changes', async () => {
  const { folder, checkpointed, rows, changes } = await markedGold();
  for (const table of [folder, checkpointed]) expect(query('gold', table, rowTotals)).toEqual(rows);
  expect(query('feed', folder, changeTotals)).toEqual(changes);
});

it.each([[[]], [['part']]])('deltalake reads the changes of a large merge, partitioned by %j', async (partitionBy) => {
  const { folder, changes } = await movedGold(partitionBy);
  expect(query('feed', folder, changeTotals)).toEqual(changes);
});
