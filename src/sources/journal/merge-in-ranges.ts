import type { DeltaRows } from '../../delta/delta-rows.js';
import { evenRanges, leadingValues } from '../../table/key-ranges.js';
import { distinct, project, union, type Relation } from '../../workspace/relation.js';
import { decodedRowBytes, LONG_ROW_BYTES } from '../../workspace/row-size.js';
import type { Workspace } from '../../workspace/workspace.js';

/** As the journal's `merge`, for any number of rows: many go a range of keys at a time. `rows` must be cheap to read again. */
export async function mergeInRanges(
  workspace: Workspace,
  journal: DeltaRows,
  key: string[],
  rows: Relation,
  keys: Relation | 'all',
): Promise<void> {
  const order = leadingValues(project(rows, key).columns);
  const isEmpty = await journal.isEmpty();
  // The stored rows are held beside the new ones.
  const count = order.length > 0 ? await shardsFor(workspace, rows, isEmpty ? 1 : 2) : 1;
  if (count <= 1) return void (await journal.merge(key, rows, keys));

  await workspace.expectManyShards(workspace.engine.shardMemoryBytes);
  const ranges = await evenRanges(workspace, order, rows, count);
  const givenKeys = keys === 'all' ? await journal.read({ columns: key }) : keys;
  await journal.expectManyWrites({ byKeyRanges: true });
  for (let range = 0; range < ranges.count; range++) {
    await workspace.scope(async () => {
      if (isEmpty) return void (await journal.insert(ranges.within(rows, range)));
      const some = await workspace.stored(ranges.within(rows, range));
      const theirKeys = distinct(union(project(some, key), ranges.within(givenKeys, range)));
      await journal.merge(key, some, await workspace.stored(theirKeys));
    });
  }
  await journal.finishWrites();
}

async function shardsFor(workspace: Workspace, rows: Relation, copies: number): Promise<number> {
  const rowsHeld = copies * (await workspace.count(rows));
  if (rowsHeld * LONG_ROW_BYTES <= workspace.engine.shardMemoryBytes) return 1;
  return Math.ceil((rowsHeld * (await decodedRowBytes(workspace, rows))) / workspace.engine.shardMemoryBytes);
}
