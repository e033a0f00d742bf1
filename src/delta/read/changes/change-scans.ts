import { BIGINT, TIMESTAMPTZ, VARCHAR } from '@duckdb/node-api';
import type { FileAction } from '../../log/actions.js';
import { deletedRows } from '../deletion-vector.js';
import { commitTimeMs, type Commit } from '../../log/log.js';
import type { AddedColumn, FileScan } from '../scan.js';
import type { Schema } from '../../log/schema.js';
import { totalSizeOf, type TableFiles } from '../../table-files.js';
import { CommitInfo } from './commit-info.js';

/** The files that hold a commit's changes: its change files if it has any, or else what it adds and removes. */
export interface ChangedFiles {
  cdc: FileAction[];
  added: FileAction[];
  removed: FileAction[];
}

/** A commit, with the schemas that its removed files and its other files were written with. */
export interface CommitFiles extends ChangedFiles {
  commit: Commit;
  before: Schema;
  after: Schema;
}

/** Some rows of a file, as changes of one commit. A change file has no `type`, since each of its rows has its own. */
export interface ChangeScan extends FileScan {
  writtenWith: Schema;
  change: { type?: 'insert' | 'delete'; version: number; timestampMs: number };
}

/** The columns that a change feed has beside the table's. */
export const CHANGE_COLUMNS: AddedColumn<ChangeScan>[] = [
  { name: '_change_type', type: VARCHAR, valueIn: ({ change }) => change.type && `'${change.type}'` },
  { name: '_commit_version', type: BIGINT, valueIn: ({ change }) => String(change.version) },
  { name: '_commit_timestamp', type: TIMESTAMPTZ, valueIn: ({ change }) => `epoch_ms(${change.timestampMs})` },
];

export function changedFiles(commit: Commit): ChangedFiles {
  const cdc = commit.actions.flatMap((action) => action.cdc ?? []);
  if (cdc.length > 0 || new CommitInfo(commit).isEmptyMerge) return { cdc, added: [], removed: [] };
  const changing = (kind: 'add' | 'remove'): FileAction[] =>
    commit.actions.flatMap((action) => action[kind] ?? []).filter((file) => file.dataChange !== false);
  return { cdc, added: changing('add'), removed: changing('remove') };
}

export function bytesOf({ cdc, added, removed }: ChangedFiles): number {
  return totalSizeOf([...cdc, ...added, ...removed]);
}

/** The rows that a commit's files add and remove. With `insertsOnly`, files that are only removed are left out. */
export async function changeScans(
  files: TableFiles,
  { commit, before, after, cdc, added, removed }: CommitFiles,
  insertsOnly: boolean,
): Promise<ChangeScan[]> {
  const stamp = { version: commit.version, timestampMs: commitTimeMs(commit) };
  const inserts = { writtenWith: after, change: { ...stamp, type: 'insert' as const } };
  const deletes = { writtenWith: before, change: { ...stamp, type: 'delete' as const } };
  const deletedIn = (file: FileAction): Promise<number[]> => deletedRows(files, file.path, file.deletionVector);

  const scans: ChangeScan[] = cdc.map((file) => ({ file, rows: [], writtenWith: after, change: stamp }));
  const gone = new Map(removed.map((file) => [decodeURIComponent(file.path), file]));
  for (const file of added) {
    const rows = await deletedIn(file);
    const earlier = gone.get(decodeURIComponent(file.path));
    if (!earlier) {
      scans.push({ file, rows, ...inserts });
      continue;
    }
    // One path both removed and added: only its deletion vector has changed.
    gone.delete(decodeURIComponent(file.path));
    const earlierRows = await deletedIn(earlier);
    for (const [kind, members, others] of [
      [deletes, rows, new Set(earlierRows)],
      [inserts, earlierRows, new Set(rows)],
    ] as const) {
      const moved = members.filter((row) => !others.has(row));
      if (moved.length > 0) scans.push({ file, rows: moved, only: true, ...kind });
    }
  }
  for (const file of insertsOnly ? [] : gone.values()) scans.push({ file, rows: await deletedIn(file), ...deletes });
  return scans;
}
