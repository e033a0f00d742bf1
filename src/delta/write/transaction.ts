import { VARCHAR } from '@duckdb/node-api';
import { randomUUID } from 'node:crypto';
import { ContextualizerError, DataError } from '../../errors.js';
import { conform, findColumn, type Column, type Relation } from '../../workspace/relation.js';
import { fileIdentity, type Action, type AppTransaction, type FileAction, type Metadata } from '../actions.js';
import { CHANGE_COLUMNS } from '../change-files.js';
import { CHANGE_FEED, isOn } from '../features.js';
import { LOG, versionName } from '../log.js';
import { liveRowsOf } from '../pruning.js';
import { columnsOf, fieldFor, parseSchema, type Schema } from '../schema.js';
import { Snapshot } from '../snapshot.js';
import type { TableFiles } from '../table-files.js';
import { BatchReader } from './batches.js';
import { metadataAction } from './checkpoint.js';
import { writeDataFiles, type FileLayout } from './data-files.js';
import { protocolFor, requireWritable } from './writer-features.js';

type ChangeType = 'insert' | 'delete' | 'update_preimage' | 'update_postimage';

/** Another writer took the version. The work has to be planned again, from the table as it is now. */
export class CommitConflict extends ContextualizerError {}

/** The files and metadata of one commit, as they build up. Nothing shows in the table before `commit`. */
export class DeltaTransaction {
  metadata: Metadata;
  /** Rows that are near in these columns share a file. */
  clusterBy: string[] = [];
  private readonly added = new Map<string, FileAction>();
  private readonly removed = new Map<string, FileAction>();
  private readonly changeFiles: FileAction[] = [];
  /** Files of new rows. They need change files too if the commit has any, since readers then read only those. */
  private readonly appended: FileAction[] = [];
  private readonly uploads: Promise<unknown>[] = [];
  private changesData = false;
  private isCleared = false;

  /** `base` is the latest snapshot, or the metadata of a table to create. */
  constructor(
    readonly tableFiles: TableFiles,
    private readonly base: Snapshot | Metadata,
  ) {
    this.metadata = base instanceof Snapshot ? base.state.metadata : base;
    if (base instanceof Snapshot) requireWritable(tableFiles.storage.url, base.state.protocol, this.metadata);
  }

  get schema(): Schema {
    return parseSchema(this.metadata);
  }

  get columns(): Column[] {
    return columnsOf(this.schema);
  }

  get files(): FileAction[] {
    const earlier = this.base instanceof Snapshot ? this.base.files : [];
    return [...earlier.filter((file) => !this.removed.has(fileIdentity(file))), ...this.added.values()];
  }

  /** Gives the table these columns. A retyped column has every file rewritten. */
  async reshape(columns: Column[]): Promise<void> {
    const { url } = this.tableFiles.storage;
    const reserved = columns.find((column) => findColumn(CHANGE_COLUMNS, column.name));
    if (reserved)
      throw new DataError(
        `Delta reserves the column name ${reserved.name}, so ${url} cannot have it. Rename or drop the column.`,
      );
    const [schema, earlier] = [this.schema, this.columns];
    const isKept = (column: Column, among: Column[]): boolean =>
      among.some(({ name, type }) => name === column.name && type.toString() === column.type.toString());
    const fields = columns.map((column) => {
      const old = findColumn(schema.fields, column.name);
      return old && isKept(column, earlier) ? old : { ...fieldFor(column), nullable: old?.nullable ?? true };
    });
    if (JSON.stringify(fields) === JSON.stringify(schema.fields)) return;
    this.metadata = { ...this.metadata, schemaString: JSON.stringify({ type: 'struct', fields }) };
    if (earlier.every((column) => isKept(column, columns))) return;
    await this.rewrite(this.files, schema);
  }

  /** Writes the rows of some files anew, in as few files as they need. */
  rewrite(files: FileAction[], writtenWith = this.schema): Promise<void> {
    return new BatchReader(this.tableFiles, writtenWith).each(files, (rows, batch) => this.replace(batch, rows));
  }

  /** Adds new rows, and returns their number. */
  async append(rows: Relation): Promise<number> {
    const files = await this.add(rows, true);
    for (const file of files) this.appended.push(file);
    this.changesData ||= files.length > 0;
    return files.reduce((sum, file) => sum + liveRowsOf(file), 0);
  }

  /** Puts `rows` in the place of some files. Unless `logChanges` says how they differ, they must be the same rows. */
  async replace(files: FileAction[], rows: Relation): Promise<void> {
    await this.add(rows, files.length > 1);
    this.forget(files);
  }

  /** Declares that existing rows change, and writes them to the change feed. They have the table's columns. */
  async logChanges(changes: Partial<Record<ChangeType, Relation>>, isLarge: boolean): Promise<void> {
    this.requireRemovable();
    this.changesData = true;
    if (!isOn(this.metadata, CHANGE_FEED)) return;
    const selects = Object.entries(changes).map(([type, { sql }]) => `SELECT *, '${type}' AS _change_type FROM ${sql}`);
    const rows = {
      sql: `(${selects.join(' UNION ALL ')})`,
      columns: [...this.columns, { name: '_change_type', type: VARCHAR }],
    };
    const layout = { partitionColumns: this.schema.partitionColumns, clusterBy: [], isChangeData: true, isLarge };
    for (const file of await this.write(rows, layout)) this.changeFiles.push(file);
  }

  /** Removes every row. Readers take the removed files as the change, so it cannot be mixed with `replace`. */
  clear(): void {
    const { files } = this;
    if (files.length === 0) return;
    this.requireRemovable();
    this.changesData = this.isCleared = true;
    this.forget(files);
  }

  get isEmpty(): boolean {
    return (
      this.base instanceof Snapshot &&
      this.base.state.metadata === this.metadata &&
      this.added.size + this.removed.size === 0
    );
  }

  /** Returns the snapshot after the commit. @throws CommitConflict */
  async commit(nowMs: number, txn?: AppTransaction): Promise<Snapshot> {
    const { storage } = this.tableFiles;
    const needsChangeFiles = this.changeFiles.length > 0 || (this.removed.size > 0 && !this.isCleared);
    if (needsChangeFiles && this.appended.length > 0) {
      await new BatchReader(this.tableFiles, this.schema).each(this.appended, (insert, batch) =>
        this.logChanges({ insert }, batch.length > 1),
      );
    }
    await Promise.all(this.uploads);
    const earlier = this.base instanceof Snapshot ? this.base.state : undefined;
    const state = {
      version: (earlier?.version ?? -1) + 1,
      protocol: protocolFor(this.metadata, earlier?.protocol),
      metadata: this.metadata,
    };
    const dataChange = this.changesData;
    const commitInfo = {
      timestamp: nowMs,
      operation: !dataChange && this.removed.size > 0 ? 'OPTIMIZE' : this.changeFiles.length > 0 ? 'MERGE' : 'WRITE',
      operationParameters: {},
      engineInfo: 'Contextualizer',
      txnId: randomUUID(),
    };
    const actions: Action[] = [
      { commitInfo },
      ...(state.protocol === earlier?.protocol ? [] : [{ protocol: state.protocol }]),
      ...(state.metadata === earlier?.metadata ? [] : [metadataAction(state.metadata)]),
      ...(txn ? [{ txn }] : []),
      ...[...this.removed.values()].map(({ path, partitionValues, size, deletionVector }) => ({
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
      ...[...this.added.values()].map((file) => ({ add: { ...file, dataChange } })),
      ...this.changeFiles.map((file) => ({ cdc: { ...file, dataChange: false } })),
    ];

    const path = `${LOG}/${versionName(state.version)}.json`;
    const content = Buffer.from(actions.map((action) => `${JSON.stringify(action)}\n`).join(''));
    // If the client sent the upload twice, the file that is in the way is our own.
    if (!(await storage.put(path, content)) && !content.equals(await storage.read(path)))
      throw new CommitConflict(`Another writer took version ${state.version} of ${storage.url}. Try again.`, {
        retryable: true,
      });
    const snapshot = this.base instanceof Snapshot ? this.base : new Snapshot(state, -1);
    snapshot.state = state;
    snapshot.apply(actions);
    return snapshot;
  }

  private async add(rows: Relation, isLarge: boolean): Promise<FileAction[]> {
    const layout = {
      partitionColumns: this.schema.partitionColumns,
      clusterBy: this.clusterBy,
      isChangeData: false,
      isLarge,
    };
    const files = await this.write(conform(rows, this.columns), layout);
    for (const file of files) this.added.set(fileIdentity(file), file);
    return files;
  }

  private async write(rows: Relation, layout: FileLayout): Promise<FileAction[]> {
    const written = await writeDataFiles(this.tableFiles, rows, layout);
    this.uploads.push((await this.tableFiles.upload(written)).done);
    return written.map(({ action }) => action);
  }

  private forget(files: FileAction[]): void {
    for (const file of files) if (!this.added.delete(fileIdentity(file))) this.removed.set(fileIdentity(file), file);
  }

  private requireRemovable(): void {
    if (!isOn(this.metadata, 'delta.appendOnly')) return;
    throw new ContextualizerError(
      `${this.tableFiles.storage.url} uses the writer feature appendOnly, so its rows cannot be changed. Unset delta.appendOnly, or use mode: append.`,
    );
  }
}

export function newTableMetadata(
  partitionColumns: string[],
  configuration: Record<string, string>,
  nowMs: number,
): Metadata {
  return {
    id: randomUUID(),
    schemaString: JSON.stringify({ type: 'struct', fields: [] }),
    partitionColumns,
    configuration: { [CHANGE_FEED]: 'true', ...configuration },
    createdTime: nowMs,
  };
}
