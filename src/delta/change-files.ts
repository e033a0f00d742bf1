import type { FileAction } from './actions.js';
import { deletedRows } from './deletion-vector.js';
import { commitTimeMs, type Commit } from './log.js';
import type { FileScan } from './scan.js';
import type { TableFiles } from './table-files.js';

/** The files that hold a commit's changes: its change files if it has any, or else what it adds and removes. */
export function changedFiles({ actions }: Commit): { cdc: FileAction[]; added: FileAction[]; removed: FileAction[] } {
  const cdc = actions.flatMap((action) => action.cdc ?? []);
  const info = actions.find((action) => action.commitInfo)?.commitInfo;
  const metrics = info?.operationMetrics as Record<string, unknown> | undefined;
  const isEmptyMerge =
    info?.operation === 'MERGE' &&
    ['Inserted', 'Updated', 'Deleted'].every((kind) => metrics?.[`numTargetRows${kind}`] === '0');
  const changing = (kind: 'add' | 'remove'): FileAction[] =>
    cdc.length > 0 || isEmptyMerge
      ? []
      : actions.flatMap((action) => action[kind] ?? []).filter((file) => file.dataChange !== false);
  return { cdc, added: changing('add'), removed: changing('remove') };
}

export async function changeScans(files: TableFiles, commit: Commit, insertsOnly: boolean): Promise<FileScan[]> {
  const { cdc, added, removed } = changedFiles(commit);
  const stamp = { version: commit.version, timestampMs: commitTimeMs(commit) };
  const deletedIn = (file: FileAction): Promise<number[]> => deletedRows(files, file.path, file.deletionVector);
  const scans: FileScan[] = cdc.map((file) => ({ file, rows: [], change: stamp }));
  const gone = new Map(removed.map((file) => [file.path, file]));
  for (const file of added) {
    const rows = await deletedIn(file);
    const earlier = gone.get(file.path);
    if (!earlier) {
      scans.push({ file, rows, change: { ...stamp, type: 'insert' } });
      continue;
    }
    // One path both removed and added: only its deletion vector has changed.
    gone.delete(file.path);
    const earlierRows = await deletedIn(earlier);
    for (const [type, members, others] of [
      ['delete', rows, new Set(earlierRows)],
      ['insert', earlierRows, new Set(rows)],
    ] as const) {
      const moved = members.filter((row) => !others.has(row));
      if (moved.length > 0) scans.push({ file, rows: moved, only: true, change: { ...stamp, type } });
    }
  }
  for (const file of insertsOnly ? [] : gone.values())
    scans.push({ file, rows: await deletedIn(file), change: { ...stamp, type: 'delete' } });
  return scans;
}
