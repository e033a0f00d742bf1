import type { Relation, StoredRelation } from '../../workspace/relation.js';
import type { FileAction } from '../actions.js';
import { scanLiveRows, type AddedColumn } from '../scan.js';
import type { Schema } from '../schema.js';
import { inBatches, sizeOf, type TableFiles } from '../table-files.js';

const BATCH_BYTES = 64 * 2 ** 20;

/** Goes through any number of data files a batch at a time, so that few of them are on temporary disk at once. */
export class BatchReader {
  constructor(
    private readonly tableFiles: TableFiles,
    private readonly schema: Schema,
    private readonly added: AddedColumn[] = [],
  ) {}

  /** Gives `work` each batch with its rows, which last until it returns. Files that fail `isNeeded` are left unread. */
  each(
    files: FileAction[],
    work: (rows: Relation, batch: FileAction[]) => Promise<void>,
    isNeeded: (file: FileAction) => boolean = () => true,
  ): Promise<void> {
    return this.tableFiles.workspace.eachScoped(inBatches(files, BATCH_BYTES, sizeOf), async (batch) =>
      work(await this.scan(batch.filter(isNeeded)), batch),
    );
  }

  /** Copies into one table of the workspace what a query picks from each batch. */
  async collect(files: FileAction[], query: (rows: Relation) => Promise<string> | string): Promise<StoredRelation> {
    const { workspace } = this.tableFiles;
    // Made ahead of the batches, whose own tables are dropped.
    const collected = await workspace.store(await query(await this.scan([])));
    return workspace.fill(collected, inBatches(files, BATCH_BYTES, sizeOf), async (batch) =>
      query(await this.scan(batch)),
    );
  }

  private scan(files: FileAction[]): Promise<Relation> {
    return scanLiveRows(this.tableFiles, this.schema, files, this.added);
  }
}
