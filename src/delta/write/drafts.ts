import { ifMissing } from '../../storage/storage.js';
import type { CommitDraft } from './commit-draft.js';
import type { DeltaTransaction } from './transaction.js';

/** Lets many processes write a table's files, for one of them to commit. */
export class Drafts {
  private storedPaths: Set<string> | undefined;

  constructor(private readonly begin: () => Promise<DeltaTransaction>) {}

  /** What has been written, for `adopterOf` in another process. */
  async draft(): Promise<CommitDraft> {
    return (await this.begin()).draft();
  }

  /** A function that makes a draft part of the next commit. Undefined if the draft no longer fits, or has lost files. */
  async adopterOf(draft: CommitDraft): Promise<(() => void) | undefined> {
    const transaction = await this.begin();
    if (!transaction.canAdopt(draft)) return undefined;
    const { tableFiles } = transaction;
    // A job can rest for days, and VACUUM removes files that no commit names.
    const stored = (this.storedPaths ??= new Set(
      (await tableFiles.storage.walk().catch(ifMissing([]))).map(({ name }) => name),
    ));
    const isWhole = [...draft.added, ...draft.changeFiles].every(({ path }) => stored.has(tableFiles.pathOf(path)));
    return isWhole ? () => transaction.adopt(draft) : undefined;
  }
}
