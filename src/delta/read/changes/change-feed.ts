import { union, type Relation } from '../../../workspace/relation.js';
import { fitsOnePart, inParts } from '../parts.js';
import type { ChangeRange, Part, PartLimits } from '../../reader.js';
import type { Schema } from '../../log/schema.js';
import type { TableFiles } from '../../table-files.js';
import { bytesOf, type CommitFiles } from './change-scans.js';
import { CommitInfo } from './commit-info.js';
import { readScans, scanChanges, scansOf } from './scan-changes.js';
import { changesWithoutCopies, insertsAmong } from './without-copies.js';

/** A step reads its changes several times. Up to this size they are copied into the workspace, so each file is opened once. */
const MAX_BYTES_KEPT = 8 * 2 ** 20;

export interface ReadableCommit extends CommitFiles {
  /** The change data feed was on, both before the commit and after it. */
  hasChangeFeed: boolean;
}

/** The change rows of some commits, in the columns of `schema`. */
export class ChangeFeed {
  /** The commits whose files are their changes, and those whose files also hold rows that were only copied. */
  private readonly plain: ReadableCommit[];
  private readonly rewriting: ReadableCommit[];
  private readonly insertsOnly: boolean;
  private readonly key: string[];

  constructor(
    private readonly files: TableFiles,
    private readonly schema: Schema,
    commits: ReadableCommit[],
    { insertsOnly = false, withoutFeed }: Pick<ChangeRange, 'insertsOnly' | 'withoutFeed'>,
  ) {
    const hasCopies = ({ commit, added, removed, hasChangeFeed }: ReadableCommit): boolean =>
      withoutFeed !== undefined &&
      added.length > 0 &&
      removed.length > 0 &&
      new CommitInfo(commit).copiesRows(hasChangeFeed);
    const mayInsert = ({ commit }: ReadableCommit): boolean => new CommitInfo(commit).insertedRows !== 0;
    this.plain = commits.filter((commit) => !hasCopies(commit));
    this.rewriting = commits.filter((commit) => hasCopies(commit) && (!insertsOnly || mayInsert(commit)));
    this.insertsOnly = insertsOnly;
    this.key = withoutFeed?.key ?? [];
  }

  async read(): Promise<Relation> {
    const { files, schema, plain } = this;
    const scanned = await scanChanges(files, schema, plain, this.insertsOnly);
    const bytes = totalBytesOf(plain);
    const rows = bytes > 0 && bytes < MAX_BYTES_KEPT ? await files.workspace.stored(scanned) : scanned;
    return this.rewriting.length === 0 ? rows : union(rows, await this.readRewriting());
  }

  /** The commits that copy rows make one part together, since a row has to meet its copy. */
  async parts(limits: PartLimits): Promise<Part[]> {
    const { files, schema, plain, rewriting } = this;
    const sizesOf = (commits: CommitFiles[]): Omit<Part, 'read'> => {
      const fileBytes = totalBytesOf(commits);
      return { fileBytes, decodedBytes: fileBytes, rowBytes: 0, threadBytes: 0 };
    };
    const whole = [{ ...sizesOf([...plain, ...rewriting]), read: () => this.read() }];
    if (fitsOnePart(totalBytesOf(plain), limits)) return whole;
    const scans = await scansOf(files, plain, this.insertsOnly);
    const parts = await inParts(files, scans, limits, (some) => readScans(files, schema, plain[0], some));
    if (parts.length === 1) return whole;
    return rewriting.length === 0 ? parts : [...parts, { ...sizesOf(rewriting), read: () => this.readRewriting() }];
  }

  private async readRewriting(): Promise<Relation> {
    const { files, schema, rewriting } = this;
    const changes = await changesWithoutCopies(files, schema, rewriting);
    return this.insertsOnly ? insertsAmong(files, changes, rewriting, this.key) : changes;
  }
}

function totalBytesOf(commits: CommitFiles[]): number {
  return commits.reduce((sum, commit) => sum + bytesOf(commit), 0);
}
