/** The old rows of a large update, on their way to the change feed. A file that loses them all is copied, and not decoded. */
import { randomUUID } from 'node:crypto';
import type { Column, Relation } from '../../workspace/relation.js';
import { fileIdentity, type FileAction } from '../log/actions.js';
import { physicalPartitionColumns, duckType, type Schema } from '../log/schema.js';
import { columnsOfLayout, readLayouts } from '../read/parquet-layouts.js';
import { liveRowsOf } from '../read/pruning.js';
import { bothSets, otherRows, type RowSet } from '../read/row-set.js';
import type { TableFiles } from '../table-files.js';
import { BatchReader } from './batches.js';
import { asChangeFile, type NewFile } from './parquet/data-files.js';
import { physicalFields } from './parquet/physical-rows.js';

/** The id in the name of a file that we wrote. Other writers number theirs. */
const OUR_FILE_ID = /(?<=(?:^|\/)part-)[\da-f]{8}-[\da-f-]{27}(?=\.\w+\.parquet$)/;

export interface ChangeFeed {
  readonly tableFiles: TableFiles;
  readonly schema: Schema;
  writeChangeFiles(changes: { update_preimage: Relation }, isLarge: boolean): Promise<void>;
  storeChangeFiles(files: NewFile[]): Promise<void>;
}

/** Rows wait until their file is rewritten, since a later write may replace the rest of it. */
export class ReplacedRows {
  private readonly waiting = new Map<string, { file: FileAction; rows: RowSet }>();

  constructor(private readonly feed: ChangeFeed) {}

  /** The log must have the file's row count. */
  async add(given: FileAction, more: RowSet): Promise<void> {
    const identity = fileIdentity(given);
    const file = { ...given, deletionVector: undefined, lostRows: undefined };
    const earlier = this.waiting.get(identity);
    const rows = earlier ? bothSets(earlier.rows, more) : more;
    if (rows.count === liveRowsOf(file) && (await this.copy(file))) this.waiting.delete(identity);
    else this.waiting.set(identity, { file, rows });
  }

  /** Writes the waiting rows of these files, or of all. */
  async write(files?: FileAction[]): Promise<void> {
    const { feed, waiting } = this;
    const due = (files?.map(fileIdentity) ?? [...waiting.keys()]).flatMap((identity) => {
      const found = waiting.get(identity);
      waiting.delete(identity);
      return found ? { ...found.file, lostRows: otherRows(found.rows, liveRowsOf(found.file)) } : [];
    });
    if (due.length === 0) return;
    await new BatchReader(feed.tableFiles, feed.schema).each(due, (rows) =>
      feed.writeChangeFiles({ update_preimage: rows }, true),
    );
  }

  /** False unless we wrote the file, in just the columns that the table has now. */
  private async copy(action: FileAction): Promise<boolean> {
    const { tableFiles, schema } = this.feed;
    if (!OUR_FILE_ID.test(action.path)) return false;
    const file = await tableFiles.localize(action.path);
    const [layout] = (await readLayouts(tableFiles, schema, new Map([[file, action.path]]))).values();
    const wanted = physicalFields(schema)
      .filter(({ name }) => !physicalPartitionColumns(schema).includes(name))
      .map(({ name, type }) => ({ name, type: duckType(type) }));
    if (!layout || textOf(await columnsOfLayout(tableFiles, layout, file)) !== textOf(wanted)) return false;
    // The change file with the same id may have its rows as new ones.
    const path = tableFiles.pathOf(action.path).replace(OUR_FILE_ID, randomUUID());
    await this.feed.storeChangeFiles([
      await asChangeFile(tableFiles.workspace, { file, path, action }, 'update_preimage'),
    ]);
    return true;
  }
}

function textOf(columns: Column[]): string {
  return JSON.stringify(columns.map(({ name, type }) => [name, String(type)]));
}
