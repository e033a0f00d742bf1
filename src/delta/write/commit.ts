/** The entry in the log that ends a transaction. */
import { randomUUID } from 'node:crypto';
import { ContextualizerError } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import type { Action, AppTransaction, FileAction } from '../log/actions.js';
import { LOG, versionName } from '../log/log.js';
import { metadataAction } from './upkeep/checkpoint.js';
import type { TableHeader } from './rules/new-schema.js';

/** Another writer took the version. The work has to be planned again, from the table as it is now. */
export class CommitConflict extends ContextualizerError {}

interface Contents extends TableHeader {
  nowMs: number;
  txn: AppTransaction | undefined;
  /** By this its writer knows the commit again. */
  proof: string | undefined;
  added: FileAction[];
  removed: FileAction[];
  changeFiles: FileAction[];
  changesData: boolean;
  /** All earlier rows are gone. */
  isCleared: boolean;
}

/** `earlier` is undefined for a new table. */
export function commitActions(earlier: TableHeader | undefined, contents: Contents): Action[] {
  const { protocol, metadata, nowMs, txn, added, removed, changeFiles, changesData: dataChange } = contents;
  return [
    {
      commitInfo: {
        timestamp: nowMs,
        ...operationOf(contents),
        engineInfo: 'Contextualizer',
        txnId: randomUUID(),
        contextualizerProof: contents.proof,
      },
    },
    ...(protocol === earlier?.protocol ? [] : [{ protocol }]),
    ...(metadata === earlier?.metadata ? [] : [metadataAction(metadata)]),
    ...(txn ? [{ txn }] : []),
    ...removed.map(({ path, partitionValues, size, deletionVector }) => ({
      remove: {
        path,
        partitionValues,
        size,
        deletionVector,
        dataChange,
        deletionTimestamp: nowMs,
        extendedFileMetadata: true,
      },
    })),
    ...added.map((file) => ({ add: { ...file, dataChange } })),
    ...changeFiles.map((file) => ({ cdc: { ...file, dataChange: false } })),
  ];
}

/** Tells a reader without the change feed whether rows were copied. */
function operationOf({ isCleared, changesData, removed, changeFiles }: Contents): {
  operation: string;
  operationParameters: object;
} {
  if (isCleared) return { operation: 'WRITE', operationParameters: { mode: 'Overwrite' } };
  const rewriting = changesData ? 'MERGE' : 'OPTIMIZE';
  return { operation: removed.length + changeFiles.length > 0 ? rewriting : 'WRITE', operationParameters: {} };
}

/** @throws CommitConflict */
export async function storeCommit(storage: Storage, version: number, actions: Action[]): Promise<void> {
  const path = `${LOG}/${versionName(version)}.json`;
  const content = Buffer.from(actions.map((action) => `${JSON.stringify(action)}\n`).join(''));
  // If the client sent the upload twice, the file that is in the way is our own.
  if (!(await storage.put(path, content)) && !content.equals(await storage.read(path)))
    throw new CommitConflict(`Another writer took version ${version} of ${storage.url}. Try again.`, {
      retryable: true,
    });
}
