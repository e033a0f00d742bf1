import type { DeltaRows } from '../../delta/delta-rows.js';
import { eachRange, leadingValues } from '../../table/key-ranges.js';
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
  const canBeCut = leadingValues(project(rows, key).columns).length > 0;
  const isEmpty = await journal.isEmpty();
  // The stored rows are held beside the new ones.
  const count = canBeCut ? await shardsFor(workspace, rows, isEmpty ? 1 : 2) : 1;
  if (count <= 1) return void (await journal.merge(key, rows, keys));

  await workspace.expectManyShards(workspace.engine.shardMemoryBytes);
  const givenKeys = keys === 'all' ? await journal.read({ columns: key }) : keys;
  journal.expectManyWrites({ byKeyRanges: true });
  await eachRange(workspace, project(rows, key), count, async (within) => {
    if (isEmpty) return journal.insert(within(rows));
    const some = await workspace.stored(within(rows));
    return journal.merge(key, some, await workspace.stored(distinct(union(project(some, key), within(givenKeys)))));
  });
  await journal.finishWrites();
}

async function shardsFor(workspace: Workspace, rows: Relation, copies: number): Promise<number> {
  const rowsHeld = copies * (await workspace.count(rows));
  if (rowsHeld * LONG_ROW_BYTES <= workspace.engine.shardMemoryBytes) return 1;
  return Math.ceil((rowsHeld * (await decodedRowBytes(workspace, rows))) / workspace.engine.shardMemoryBytes);
}
