import { mapConcurrently } from '../../../concurrency.js';
import { union, type Relation } from '../../../workspace/relation.js';
import { inNewColumns } from '../conversion.js';
import { scanFiles } from '../scan.js';
import type { Schema } from '../../log/schema.js';
import type { TableFiles } from '../../table-files.js';
import { CHANGE_COLUMNS, changeScans, type ChangeScan, type CommitFiles } from './change-scans.js';
import { keepsColumns } from './schema-changes.js';

/** The rows of some commits' files, in the columns of `schema` and those of a change feed. */
export async function scanChanges(
  files: TableFiles,
  schema: Schema,
  commits: CommitFiles[],
  insertsOnly: boolean,
): Promise<Relation> {
  return readScans(files, schema, commits[0], await scansOf(files, commits, insertsOnly));
}

export async function scansOf(files: TableFiles, commits: CommitFiles[], insertsOnly: boolean): Promise<ChangeScan[]> {
  return (await mapConcurrently(commits, (commit) => changeScans(files, commit, insertsOnly))).flat();
}

/** As `scanChanges`, for some of the scans of a range of commits. */
export async function readScans(
  files: TableFiles,
  schema: Schema,
  firstCommit: CommitFiles | undefined,
  scans: ChangeScan[],
): Promise<Relation> {
  // Only a range's first commit can replace the columns, and then the files that it removes have the old ones.
  const { before, after } = firstCommit ?? { before: schema, after: schema };
  const isOld = (scan: ChangeScan): boolean => scan.writtenWith === before;
  if (keepsColumns(before, after) || !scans.some(isOld)) return scanFiles(files, schema, scans, CHANGE_COLUMNS);
  const others = scans.filter((scan) => !isOld(scan));
  const rows = await scanFiles(files, schema, others, CHANGE_COLUMNS);
  const oldRows = await scanFiles(files, before, scans.filter(isOld), CHANGE_COLUMNS);
  return union(rows, inNewColumns(files.workspace, oldRows, rows.columns));
}
