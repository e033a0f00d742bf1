import type { Relation, StoredRelation } from '../../workspace/relation.js';
import type { LiveFile } from '../read/row-set.js';
import { scanLiveRows, type AddedColumn } from '../read/scan.js';
import type { Schema } from '../log/schema.js';
import { inBatches, sizeOf, totalSizeOf, type TableFiles } from '../table-files.js';
import { ROW_GROUPS_TAG } from './parquet/data-files.js';

const BATCH_BYTES = 64 * 2 ** 20;
/** A full file of our own holds up to 64 MiB of decoded rows, however well they compress. */
const MAX_FULL_FILES = 8;
/** A file with copied columns can be larger than a batch. Two of the size that other writers aim for fit. */
const MOST_TOGETHER = { batches: 3, bytes: 256 * 2 ** 20 };

export function batchesOf(files: LiveFile[]): LiveFile[][] {
  return inBatches(files, BATCH_BYTES, (file) =>
    Math.max(sizeOf(file), file.tags?.[ROW_GROUPS_TAG] ? BATCH_BYTES / MAX_FULL_FILES : 0),
  );
}

/** Whether these files fit on temporary disk at once, beside a shard. */
export function fitTogether(files: LiveFile[]): boolean {
  const count = batchesOf(files).length;
  return count <= 1 || (count <= MOST_TOGETHER.batches && totalSizeOf(files) <= MOST_TOGETHER.bytes);
}

/** Goes through any number of data files a batch at a time, so that few of them are on temporary disk at once. */
export class BatchReader {
  constructor(
    private readonly tableFiles: TableFiles,
    private readonly schema: Schema,
    private readonly added: AddedColumn[] = [],
  ) {}

  /** Gives `work` each batch with its rows, which last until it returns. Files that fail `isNeeded` are left unread. */
  each(
    files: LiveFile[],
    work: (rows: Relation, batch: LiveFile[]) => Promise<void>,
    isNeeded: (file: LiveFile) => boolean = () => true,
  ): Promise<void> {
    return this.tableFiles.workspace.eachScoped(batchesOf(files), async (batch) =>
      work(await this.scan(batch.filter(isNeeded)), batch),
    );
  }

  /** Copies into the workspace what a query picks from each batch. */
  collect(files: LiveFile[], query: (rows: Relation) => Promise<string> | string): Promise<StoredRelation> {
    return this.tableFiles.workspace.collect(batchesOf(files), async (batch) => query(await this.scan(batch)));
  }

  private scan(files: LiveFile[]): Promise<Relation> {
    return scanLiveRows(this.tableFiles, this.schema, files, this.added);
  }
}
