import type { FileAction } from '../log/actions.js';

/** The writes of a transaction in another process, as plain data. Its files are stored, and no commit names them yet. */
export interface CommitDraft {
  basis: string;
  added: FileAction[];
  /** Existing files go by their identity. */
  removed: string[];
  lost: { file: string; count: number; bits: string }[];
  changeFiles: FileAction[];
  appended: FileAction[];
  changesData: boolean;
}
