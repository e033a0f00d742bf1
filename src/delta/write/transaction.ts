import { VARCHAR } from '@duckdb/node-api';
import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../concurrency.js';
import { idOf } from '../../digest.js';
import { ContextualizerError } from '../../errors.js';
import { conform, findColumn, type Column, type Relation } from '../../workspace/relation.js';
import { converted, type Conversion } from '../../table/conversion.js';
import type { RowRule } from '../../table/table.js';
import { fileIdentity, type AppTransaction, type FileAction, type Metadata } from '../log/actions.js';
import { inNewColumns } from '../read/conversion.js';
import { CHANGE_FEED, isOn } from '../log/features.js';
import { totalLiveRowsOf } from '../read/pruning.js';
import { bothSets, type LiveFile, type RowSet } from '../read/row-set.js';
import { columnsOf, parseSchema, physicalName, physicalPartitionColumns, type Schema } from '../log/schema.js';
import { Snapshot } from '../log/snapshot.js';
import type { TableFiles } from '../table-files.js';
import { BatchReader } from './batches.js';
import type { CommitDraft } from './commit-draft.js';
import { commitActions, storeCommit } from './commit.js';
import { copyRowGroups } from './parquet/copy-row-groups.js';
import {
  areWorthThreads,
  asChangeFile,
  CHANGE_TYPE,
  codecOf,
  NEW_ENCODINGS,
  writeDataFiles,
  type FileLayout,
  type NewFile,
} from './parquet/data-files.js';
import { withColumns, withDeletionVectors, type TableHeader } from './rules/new-schema.js';
import { fieldIds, physicalFields, physicalRows } from './parquet/physical-rows.js';
import { requireRulesKept, rulesOf } from './rules/row-rules.js';
import { measuredFields } from './parquet/statistics.js';
import { ReplacedRows } from './replaced-rows.js';
import { FIRST_PROTOCOL, requireWritable } from './rules/writer-features.js';

/** Rows in the table's columns, by their `_change_type`. */
type Changes = Partial<Record<'insert' | 'delete' | 'update_preimage' | 'update_postimage', Relation>>;

/** The files and metadata of one commit, as they build up. Nothing shows in the table before `commit`. */
export class DeltaTransaction {
  /** Rows that are near in these columns share a file. */
  clusterBy: string[] = [];
  readonly replacedRows = new ReplacedRows(this);
  private header: TableHeader;
  private readonly rules: RowRule[] = [];
  private readonly added = new Map<string, FileAction>();
  private readonly removed = new Map<string, FileAction>();
  private readonly lost = new Map<string, RowSet>();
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
    /** Changed rows get deletion vectors, and the commit upgrades a table that does not allow those yet. */
    readonly marksRows = false,
  ) {
    this.header = base instanceof Snapshot ? base.state : { protocol: FIRST_PROTOCOL, metadata: base };
    if (base instanceof Snapshot) {
      requireWritable(tableFiles.storage.url, base.state);
      this.rules = rulesOf(tableFiles.storage.url, base.state);
    }
    if (marksRows) this.header = withDeletionVectors(this.header);
  }

  get metadata(): Metadata {
    return this.header.metadata;
  }

  get schema(): Schema {
    return parseSchema(this.header);
  }

  get columns(): Column[] {
    return columnsOf(this.schema);
  }

  get files(): LiveFile[] {
    const earlier = this.base instanceof Snapshot ? this.base.files : [];
    const files = [...earlier.filter((file) => !this.removed.has(fileIdentity(file))), ...this.added.values()];
    return this.lost.size === 0
      ? files
      : files.map((file) => ({ ...file, lostRows: this.lost.get(fileIdentity(file)) }));
  }

  /** Gives the table these columns. If one is dropped or retyped, every file is rewritten, unless `rewrites` is false. */
  async reshape(columns: Column[], { rewrites = true, conversions = [] as Conversion[] } = {}): Promise<void> {
    const earlier = this.schema;
    this.header = withColumns(this.header, columns);
    const isKept = (old: Column): boolean =>
      columns.some(({ name, type }) => name === old.name && type.toString() === old.type.toString());
    if (rewrites && !columnsOf(earlier).every(isKept)) await this.rewrite(this.files, earlier, conversions);
  }

  /** Writes the rows of some files anew, in as few files as they need. */
  rewrite(files: FileAction[], writtenWith = this.schema, conversions: Conversion[] = []): Promise<void> {
    return new BatchReader(this.tableFiles, writtenWith).each(files, (rows, batch) =>
      this.replace(batch, inNewColumns(this.tableFiles.workspace, converted(rows, conversions), this.columns)),
    );
  }

  /** Adds new rows, and returns their number. */
  async append(rows: Relation): Promise<number> {
    await this.requireValid(rows);
    const files = (await this.add(rows, true)).map(({ action }) => action);
    for (const file of files) this.appended.push(file);
    this.changesData ||= files.length > 0;
    return totalLiveRowsOf(files);
  }

  /** Puts `rows` in the place of some files. Unless `logChanges` says how they differ, they must be the same rows. */
  async replace(files: FileAction[], rows: Relation, isLarge = areWorthThreads(files)): Promise<void> {
    await this.add(rows, isLarge);
    this.forget(files);
  }

  /** Adds rows to the table and to its change feed, and encodes them only once. */
  async addChanged(rows: Relation, changeType: 'insert' | 'update_postimage'): Promise<void> {
    await this.requireValid(rows);
    this.changesData = true;
    const files = await this.add(rows, true);
    if (!isOn(this.metadata, CHANGE_FEED)) return;
    const { workspace } = this.tableFiles;
    await this.storeChangeFiles(await mapConcurrently(files, (file) => asChangeFile(workspace, file, changeType)));
  }

  /** Hides more of a file's rows. The file must be replaced or amended before the commit. Returns it as it is now. */
  lose(file: FileAction, rows: RowSet): LiveFile {
    const earlier = this.lost.get(fileIdentity(file));
    const lostRows = earlier ? bothSets(earlier, rows) : rows;
    this.lost.set(fileIdentity(file), lostRows);
    return { ...file, lostRows };
  }

  /** Keeps a data file, with another deletion vector. `logChanges` must say which rows that takes away. */
  amend(file: LiveFile, changes: Pick<FileAction, 'deletionVector' | 'stats'>): void {
    const amended = { ...file, ...changes, lostRows: undefined };
    this.forget([file]);
    this.added.set(fileIdentity(amended), amended);
  }

  /** Declares that existing rows change, and writes them to the change feed. */
  async logChanges(changes: Changes, isLarge: boolean): Promise<void> {
    this.requireRemovable();
    for (const rows of [changes.insert ?? [], changes.update_postimage ?? []].flat()) await this.requireValid(rows);
    this.changesData = true;
    await this.writeChangeFiles(changes, isLarge);
  }

  /** Adds to the change feed the old rows of an update that `logChanges` has declared without them. */
  async logReplaced(rows: Map<FileAction, RowSet>): Promise<void> {
    if (!isOn(this.metadata, CHANGE_FEED)) return;
    for (const [file, some] of rows) await this.replacedRows.add(file, some);
    // A file that is only marked is not read again.
    if (this.marksRows) await this.replacedRows.write();
  }

  /** Removes every row. Readers take the removed files as the change, so it cannot be mixed with `replace`. */
  clear(): void {
    const { files } = this;
    if (files.length === 0) return;
    this.requireRemovable();
    this.changesData = this.isCleared = true;
    this.forget(files);
  }

  /** As `clear`, and the new id tells readers that the rows to come may repeat the old ones. */
  replaceTable(): void {
    this.clear();
    this.header = { ...this.header, metadata: { ...this.metadata, id: randomUUID() } };
  }

  get isEmpty(): boolean {
    return (
      this.base instanceof Snapshot &&
      this.base.state.metadata === this.metadata &&
      this.added.size + this.removed.size + this.lost.size === 0
    );
  }

  /** Ends a transaction that is not to be committed here. */
  async draft(): Promise<CommitDraft> {
    await this.replacedRows.write();
    await Promise.all(this.uploads);
    const { changeFiles, appended, changesData } = this;
    return {
      basis: this.basis,
      added: [...this.added.values()],
      removed: [...this.removed.keys()],
      lost: [...this.lost].map(([file, { bits, count }]) => ({ file, count, bits: bits.toString('base64') })),
      changeFiles,
      appended,
      changesData,
    };
  }

  /** False if the draft was made for another version or other columns, or changes a file that has changed here. */
  canAdopt({ basis, removed, lost }: CommitDraft): boolean {
    const live = new Set(this.files.map(fileIdentity));
    return (
      basis === this.basis &&
      removed.every((file) => live.has(file) && !this.lost.has(file)) &&
      lost.every(({ file }) => live.has(file))
    );
  }

  /** Takes over the writes of a draft, whose keys this transaction does not write otherwise. */
  adopt(draft: CommitDraft): void {
    const live = new Map(this.files.map((file) => [fileIdentity(file), file]));
    this.forget(draft.removed.map((file) => live.get(file) as FileAction));
    for (const { file, count, bits } of draft.lost)
      this.lose(live.get(file) as FileAction, { count, bits: Buffer.from(bits, 'base64') });
    for (const file of draft.added) this.added.set(fileIdentity(file), file);
    for (const file of draft.changeFiles) this.changeFiles.push(file);
    for (const file of draft.appended) this.appended.push(file);
    this.changesData ||= draft.changesData;
  }

  /** What data files that are written now depend on. */
  private get basis(): string {
    const base = this.base instanceof Snapshot && [this.base.state.metadata.id, this.base.state.version];
    return idOf(JSON.stringify([base, this.metadata.schemaString, this.metadata.partitionColumns]));
  }

  /** Returns the snapshot after the commit. @throws CommitConflict */
  async commit(nowMs: number, txn?: AppTransaction, proof?: string): Promise<Snapshot> {
    await this.replacedRows.write();
    const needsChangeFiles = this.changeFiles.length > 0 || (this.removed.size > 0 && !this.isCleared);
    if (needsChangeFiles && this.appended.length > 0 && isOn(this.metadata, CHANGE_FEED)) {
      await new BatchReader(this.tableFiles, this.schema).each(this.appended, (insert, batch) =>
        this.writeChangeFiles({ insert }, areWorthThreads(batch)),
      );
    }
    await Promise.all(this.uploads);
    const earlier = this.base instanceof Snapshot ? this.base.state : undefined;
    const { protocol, metadata } = this.header;
    const state = { version: (earlier?.version ?? -1) + 1, protocol, metadata };
    const actions = commitActions(earlier, {
      ...this.header,
      nowMs,
      txn,
      proof,
      added: [...this.added.values()],
      removed: [...this.removed.values()],
      changeFiles: this.changeFiles,
      changesData: this.changesData,
      isCleared: this.isCleared,
    });
    await storeCommit(this.tableFiles.storage, state.version, actions);
    const snapshot = this.base instanceof Snapshot ? this.base : new Snapshot(state, -1);
    snapshot.state = state;
    snapshot.apply(actions);
    return snapshot;
  }

  private async add(rows: Relation, isLarge: boolean): Promise<NewFile[]> {
    const { copied, rest } = await copyRowGroups(this, rows);
    const files = [...copied, ...(rest ? await this.write(this.physical(rest), { isChangeData: false, isLarge }) : [])];
    await this.upload(files);
    for (const { action } of files) this.added.set(fileIdentity(action), action);
    return files;
  }

  async writeChangeFiles(changes: Changes, isLarge: boolean): Promise<void> {
    if (!isOn(this.metadata, CHANGE_FEED) || Object.keys(changes).length === 0) return;
    const parts = Object.entries(changes).map(([type, rows]) => ({ type, ...this.physical(rows) }));
    const sql = `(${parts.map((part) => `SELECT *, '${part.type}' AS ${CHANGE_TYPE} FROM ${part.sql}`).join(' UNION ALL ')})`;
    const columns = [...(parts[0]?.columns ?? []), { name: CHANGE_TYPE, type: VARCHAR }];
    await this.storeChangeFiles(await this.write({ sql, columns }, { isChangeData: true, isLarge }));
  }

  async storeChangeFiles(files: NewFile[]): Promise<void> {
    await this.upload(files);
    for (const { action } of files) this.changeFiles.push(action);
  }

  private async upload(files: NewFile[]): Promise<void> {
    this.uploads.push((await this.tableFiles.upload(files)).done);
  }

  private physical(rows: Relation): Relation {
    return physicalRows(this.tableFiles.storage.url, this.schema, conform(rows, this.columns));
  }

  private write(rows: Relation, kind: Pick<FileLayout, 'isChangeData' | 'isLarge'>): Promise<NewFile[]> {
    const { schema } = this;
    const partitionColumns = physicalPartitionColumns(schema);
    const inFiles = physicalFields(schema).filter(({ name }) => !partitionColumns.includes(name));
    const clusterBy = kind.isChangeData ? [] : this.clusterBy.flatMap((name) => findColumn(schema.fields, name) ?? []);
    return writeDataFiles(this.tableFiles, rows, {
      ...kind,
      codec: codecOf(this.metadata),
      hasNewEncodings: isOn(this.metadata, NEW_ENCODINGS),
      partitionColumns,
      clusterBy: clusterBy.map((field) => physicalName(field, schema)),
      measured: measuredFields(schema, this.metadata),
      fieldIds: schema.mapping === 'none' ? undefined : fieldIds(inFiles),
    });
  }

  private requireValid(rows: Relation): Promise<void> {
    return requireRulesKept(this.tableFiles, this.rules, conform(rows, this.columns));
  }

  private forget(files: FileAction[]): void {
    for (const file of files) {
      const identity = fileIdentity(file);
      this.lost.delete(identity);
      if (!this.added.delete(identity)) this.removed.set(identity, file);
    }
  }

  private requireRemovable(): void {
    if (!isOn(this.metadata, 'delta.appendOnly')) return;
    throw new ContextualizerError(
      `${this.tableFiles.storage.url} uses the writer feature appendOnly, so its rows cannot be changed. Unset delta.appendOnly, or use mode: append.`,
    );
  }
}
