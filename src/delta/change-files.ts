import { BIGINT, TIMESTAMPTZ, VARCHAR } from '@duckdb/node-api';
import type { Relation } from '../workspace/relation.js';
import type { FileAction } from './actions.js';
import { deletedRows } from './deletion-vector.js';
import { commitTimeMs, type Commit } from './log.js';
import { scanFiles, type AddedColumn, type FileScan } from './scan.js';
import type { Schema } from './schema.js';
import type { TableFiles } from './table-files.js';

/** Some rows of a file, as changes of one commit. A change file has no `type`, since each of its rows has its own. */
export interface ChangeScan extends FileScan {
  change: { type?: 'insert' | 'delete'; version: number; timestampMs: number };
}

/** The columns that a change feed has beside the table's. */
export const CHANGE_COLUMNS: AddedColumn<ChangeScan>[] = [
  { name: '_change_type', type: VARCHAR, valueIn: ({ change }) => change.type && `'${change.type}'` },
  { name: '_commit_version', type: BIGINT, valueIn: ({ change }) => String(change.version) },
  { name: '_commit_timestamp', type: TIMESTAMPTZ, valueIn: ({ change }) => `epoch_ms(${change.timestampMs})` },
];

export function scanChanges(files: TableFiles, schema: Schema, scans: ChangeScan[]): Promise<Relation> {
  return scanFiles(files, schema, scans, CHANGE_COLUMNS);
}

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

export async function changeScans(files: TableFiles, commit: Commit, insertsOnly: boolean): Promise<ChangeScan[]> {
  const { cdc, added, removed } = changedFiles(commit);
  const stamp = { version: commit.version, timestampMs: commitTimeMs(commit) };
  const deletedIn = (file: FileAction): Promise<number[]> => deletedRows(files, file.path, file.deletionVector);
  const scans: ChangeScan[] = cdc.map((file) => ({ file, rows: [], change: stamp }));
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
