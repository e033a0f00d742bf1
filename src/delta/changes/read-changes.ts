import { union, type Relation } from '../../workspace/relation.js';
import type { ChangeRange } from '../reader.js';
import type { Schema } from '../schema.js';
import type { TableFiles } from '../table-files.js';
import { bytesOf, type CommitFiles } from './change-scans.js';
import { CommitInfo } from './commit-info.js';
import { scanChanges } from './scan-changes.js';
import { changesWithoutCopies, insertsAmong } from './without-copies.js';

/** A step reads its changes several times. Up to this size they are copied into the workspace, so each file is opened once. */
const MAX_BYTES_KEPT = 8 * 2 ** 20;

export interface ReadableCommit extends CommitFiles {
  /** The change data feed was on, both before the commit and after it. */
  hasChangeFeed: boolean;
}

/** The change rows of some commits, in the columns of `schema`. */
export async function readChanges(
  files: TableFiles,
  schema: Schema,
  commits: ReadableCommit[],
  { insertsOnly = false, withoutFeed }: Pick<ChangeRange, 'insertsOnly' | 'withoutFeed'>,
): Promise<Relation> {
  const hasCopies = ({ commit, added, removed, hasChangeFeed }: ReadableCommit): boolean =>
    withoutFeed !== undefined &&
    added.length > 0 &&
    removed.length > 0 &&
    new CommitInfo(commit).copiesRows(hasChangeFeed);

  const plain = commits.filter((commit) => !hasCopies(commit));
  const scanned = await scanChanges(files, schema, plain, insertsOnly);
  const bytes = plain.reduce((sum, commit) => sum + bytesOf(commit), 0);
  const rows = bytes > 0 && bytes < MAX_BYTES_KEPT ? await files.workspace.stored(scanned) : scanned;

  const mayInsert = ({ commit }: ReadableCommit): boolean => new CommitInfo(commit).insertedRows !== 0;
  const rewriting = commits.filter((commit) => hasCopies(commit) && (!insertsOnly || mayInsert(commit)));
  if (!withoutFeed || rewriting.length === 0) return rows;
  const changes = await changesWithoutCopies(files, schema, rewriting);
  return union(rows, insertsOnly ? await insertsAmong(files, changes, rewriting, withoutFeed.key) : changes);
}
