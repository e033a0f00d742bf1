import { DuckDBTypeId } from '@duckdb/node-api';
import { DataError, UsageError } from '../errors.js';
import { findColumn, namesOf, project, type Column, type Relation } from '../workspace/relation.js';
import { passes } from '../workspace/sql.js';
import type { Conversion } from '../table/conversion.js';
import { aggregationQuery } from '../table/local-rows.js';
import {
  type Aggregation,
  type Counts,
  type Filter,
  type ManyWrites,
  type RowRule,
  type RowQuery,
  type Selection,
  type StoredColumn,
  type TimeSearch,
  Table,
} from '../table/table.js';
import { queryLocally } from '../table/row-query.js';
import type { AppTransaction, LogState } from './log/actions.js';
import { parseBookmark } from './log/bookmark.js';
import type { DeltaTable } from './delta-table.js';
import type { Commit } from './log/log.js';
import { newestTimeIn } from './read/newest-time.js';
import { filesHolding, totalLiveRowsOf } from './read/pruning.js';
import type { KnownVersion, TableVersion } from './reader.js';
import { scanLiveRows } from './read/scan.js';
import { deltaType, duckType, parseSchema } from './log/schema.js';
import { readRows, viewRows, type Contents } from './read/select-rows.js';
import type { Snapshot } from './log/snapshot.js';
import { Drafts } from './write/drafts.js';
import { locate } from './write/locate.js';
import { removeLostRows } from './write/lost-rows.js';
import { mergeRows } from './write/merge-rows.js';
import { clashesWithFeed, newTableMetadata } from './write/rules/new-schema.js';
import { rulesOf } from './write/rules/row-rules.js';
import { declaredTextType } from './write/rules/text-limits.js';
import { DeltaTransaction } from './write/transaction.js';
import { keepUp } from './write/upkeep/upkeep.js';
import { writeDifference } from './write/write-difference.js';
import { diffWithTable } from '../table/key-diff.js';
import type { Workspace } from '../workspace/workspace.js';

const { VARCHAR, BOOLEAN, TINYINT, SMALLINT, INTEGER, BIGINT, DATE } = DuckDBTypeId;

/** Every reader spells the partition values of these types alike. */
const PARTITION_TYPES = [VARCHAR, BOOLEAN, TINYINT, SMALLINT, INTEGER, BIGINT, DATE];

export interface DeltaRowsOptions {
  now(): number;
  known?: KnownVersion;
  /** These two apply to a table that is yet to be created. */
  partitionBy?: string[];
  configuration?: Record<string, string>;
  /** Marks changed rows instead of rewriting their files. */
  deletionVectors?: boolean;
  /** Counts, and writes nothing. */
  dryRun?: boolean;
  /** Only we read the table, so a column may have a name that other readers of a change feed would refuse. */
  isPrivate?: boolean;
}

/** The rows of a Delta table, to read and change. All writes go into one commit. */
export class DeltaRows extends Table {
  readonly isLocal = true;
  private readonly workspace: Workspace;
  private snapshot: Snapshot | undefined;
  private transaction: DeltaTransaction | undefined;
  private clusterBy: string[] = [];
  /** Set while many writes are expected. */
  private manyWrites: ManyWrites | undefined;

  private constructor(
    private readonly table: DeltaTable,
    private readonly options: DeltaRowsOptions,
    /** The version that was latest on opening; undefined if there was no table. */
    readonly opened: TableVersion | undefined,
  ) {
    super();
    this.workspace = table.files.workspace;
  }

  /** Takes one storage request if `known` is still the latest. */
  static async open(table: DeltaTable, options: DeltaRowsOptions): Promise<DeltaRows> {
    const version = await table.findLatest(options.known);
    return new DeltaRows(table, options, version < 0 ? undefined : await table.at(version, options.known));
  }

  async describe(): Promise<StoredColumn[] | undefined> {
    const { state } = this;
    if (!state) return undefined;
    const { fields, partitionColumns } = parseSchema(state);
    const { partitionBy } = this.options;
    if (partitionBy && partitionBy.join().toLowerCase() !== partitionColumns.join().toLowerCase()) {
      throw new UsageError(
        `${this.url} is partitioned by ${partitionColumns.join(', ') || 'nothing'}, not by ${partitionBy.join(', ') || 'nothing'}. Correct partitionBy, or write to a new table.`,
      );
    }
    return fields.map((field) => ({
      ...this.stored({ name: field.name, type: duckType(field.type) }, field.nullable, partitionColumns),
      ...declaredTextType(field),
    }));
  }

  property(name: string): string | undefined {
    return this.state?.metadata.configuration?.[name] ?? undefined;
  }

  override rules(): RowRule[] {
    return this.state ? rulesOf(this.url, this.state) : [];
  }

  plan(columns: Column[]): StoredColumn[] {
    const partitions = this.opened ? [] : this.partitionsAmong(columns);
    return columns.map((column) => this.stored(column, true, partitions));
  }

  async create(columns: Column[], key: string[]): Promise<void> {
    const metadata = newTableMetadata(
      this.partitionsAmong(columns),
      this.options.configuration ?? {},
      this.options.now(),
    );
    this.transaction = new DeltaTransaction(this.table.files, metadata, this.options.deletionVectors);
    this.clusterBy = key;
    await this.reshape(columns);
  }

  async addColumns(columns: Column[]): Promise<void> {
    await this.reshape([...(await this.begin()).columns, ...columns]);
  }

  async widenColumn(column: Column): Promise<void> {
    await this.reshape((await this.begin()).columns.map((old) => findColumn([column], old.name) ?? old));
  }

  async convertColumns(conversions: Conversion[]): Promise<void> {
    const retyped = conversions.map(({ column }) => column);
    await this.reshape(
      (await this.begin()).columns.map((old) => findColumn(retyped, old.name) ?? old),
      conversions,
    );
  }

  /** Empties the table, and gives it these columns and a new id, as CREATE OR REPLACE does. */
  async startAfresh(columns: Column[]): Promise<void> {
    (await this.begin()).replaceTable();
    await this.reshape(columns);
  }

  /** Gives the table exactly these columns. */
  async reshape(columns: Column[], conversions: Conversion[] = []): Promise<void> {
    const transaction = await this.begin();
    const reserved = columns.find(({ name }) => clashesWithFeed(transaction.metadata, name));
    if (reserved && !this.options.isPrivate)
      throw new DataError(
        `Delta reserves the column name ${reserved.name}, so ${this.url} cannot have it. Rename or drop the column.`,
      );
    await transaction.reshape(columns, { rewrites: !this.options.dryRun, conversions });
  }

  async read(selection: Selection): Promise<Relation> {
    return readRows(this.table.files, await this.contents(), selection);
  }

  override async view(selection: Pick<Selection, 'columns' | 'where'>, near?: Relation): Promise<Relation | undefined> {
    return viewRows(this.table.files, await this.contents(), selection, near);
  }

  override async countRows(): Promise<number> {
    return totalLiveRowsOf((await this.contents()).files);
  }

  async countBy(aggregation: Aggregation): Promise<Relation> {
    return this.workspace.store(
      await aggregationQuery(this.workspace, await this.scan(aggregation.matching), aggregation),
    );
  }

  async query(query: RowQuery): Promise<Relation> {
    return queryLocally(this.workspace, await this.scan(), query, { hasCollations: false });
  }

  async newestTime(search: TimeSearch): Promise<number> {
    return newestTimeIn(this.table.files, await this.contents(), search);
  }

  async isEmpty(): Promise<boolean> {
    if (!this.state && !this.transaction) return true;
    return (await this.begin()).files.length === 0;
  }

  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    this.clusterBy = key;
    if (await this.isEmpty()) return { inserted: await this.insert(rows), updated: 0, deleted: 0 };
    if (this.options.dryRun) return (await diffWithTable(this.workspace, this, { key, rows }, keys)).counts;
    return mergeRows(await this.begin(), { key, manyWrites: this.manyWrites }, rows, keys);
  }

  async insert(rows: Relation): Promise<number> {
    return this.options.dryRun ? this.workspace.count(rows) : (await this.begin()).append(rows);
  }

  /** Rows are sorted to be shared out among partitions. */
  override streamsInserts(): boolean {
    return (this.state?.metadata.partitionColumns ?? this.options.partitionBy ?? []).length === 0;
  }

  async update(key: string[], rows: Relation, where?: Filter): Promise<void> {
    this.clusterBy = key;
    if (this.options.dryRun) return;
    const transaction = await this.begin();
    const located = await locate(transaction, project(rows, key));
    const replaced = { sql: `(FROM ${located.sql} t WHERE ${passes(where)})`, columns: located.columns };
    await writeDifference(transaction, located, {
      key,
      updates: { rows, replaced },
      lost: replaced,
      manyWrites: this.manyWrites,
    });
  }

  override expectManyWrites(how: ManyWrites): void {
    this.manyWrites = how;
  }

  override async finishWrites(): Promise<void> {
    if (!this.transaction) return;
    await removeLostRows(
      this.transaction,
      this.transaction.files.filter((file) => file.lostRows),
    );
  }

  drafts(): Drafts {
    return new Drafts(() => this.begin());
  }

  async clear(): Promise<number> {
    const transaction = await this.begin();
    const counted = await this.countRows();
    const count = Number.isNaN(counted) ? await this.workspace.count(await this.scan()) : counted;
    transaction.clear();
    return count;
  }

  async lastTransaction(appId: string): Promise<AppTransaction | undefined> {
    return (await this.load())?.transactions.get(appId);
  }

  async transactions(): Promise<AppTransaction[]> {
    return [...((await this.load())?.transactions.values() ?? [])];
  }

  /** The commits after a version, up to the one that was opened. */
  commitsAfter(version: number): Promise<Commit[]> {
    return this.table.log.commits(version + 1, this.opened?.version ?? version);
  }

  /** Fails unless this table can be written. Tells whether there is anything to commit. */
  async hasWrites(): Promise<boolean> {
    return !(await this.begin()).isEmpty;
  }

  /** Returns the new version. `proof` goes into its `commitInfo`. @throws CommitConflict */
  async commit(txn?: AppTransaction, proof?: string): Promise<number> {
    await this.finishWrites();
    this.snapshot = await (await this.begin()).commit(this.options.now(), txn, proof);
    this.transaction = this.manyWrites = undefined;
    return this.snapshot.state.version;
  }

  /** Call it after `commit`. */
  async keepUp(): Promise<void> {
    if (this.snapshot) await keepUp(this.table.files, this.snapshot, this.clusterBy, this.options.now());
  }

  /** The last version that this object has read or written. */
  async known(): Promise<KnownVersion | undefined> {
    const found = this.snapshot ? await this.table.describe(this.snapshot.state) : this.opened;
    return found && { version: found.version, bookmark: found.bookmark };
  }

  private get state(): LogState | undefined {
    return this.snapshot?.state ?? (this.opened && parseBookmark(this.opened));
  }

  private get url(): string {
    return this.table.files.storage.url;
  }

  private stored({ name, type }: Column, nullable: boolean, partitions: string[]): StoredColumn {
    const isPartition = partitions.includes(name);
    if (isPartition && !PARTITION_TYPES.includes(type.typeId)) {
      throw new UsageError(
        `${this.url} cannot be partitioned by ${name}, which is of type ${type}. Use text, whole numbers, booleans or dates; derive can make one.`,
      );
    }
    const declared = deltaType(type);
    return {
      name,
      type,
      declaredType: typeof declared === 'string' ? declared : String(type),
      nullable,
      generated: false,
      unbounded: true,
      isPartition,
    };
  }

  private partitionsAmong(columns: Column[]): string[] {
    const partitions = (this.options.partitionBy ?? []).map((name) => {
      const column = findColumn(columns, name);
      if (column) return column.name;
      throw new UsageError(`partitionBy: there is no column ${name}. The columns are ${namesOf(columns).join(', ')}.`);
    });
    if (partitions.length < columns.length) return partitions;
    throw new UsageError('partitionBy: it names every column. Leave one out.');
  }

  private async load(): Promise<Snapshot | undefined> {
    return (this.snapshot ??= this.opened && (await this.table.log.replay(this.opened.version, 'all')));
  }

  private async begin(): Promise<DeltaTransaction> {
    this.transaction ??= new DeltaTransaction(
      this.table.files,
      (await this.load()) as Snapshot,
      this.options.deletionVectors,
    );
    // The rows of one range of keys are near enough without sorting.
    this.transaction.clusterBy = this.manyWrites?.byKeyRanges ? [] : this.clusterBy;
    return this.transaction;
  }

  /** Reading begins no transaction, so it also works on a table that we could not write. */
  private async contents(): Promise<Contents> {
    if (this.transaction) return this.transaction;
    const { state, files } = (await this.load()) as Snapshot;
    return { schema: parseSchema(state), files };
  }

  private async scan(holding?: Relation): Promise<Relation> {
    const { schema, files } = await this.contents();
    return scanLiveRows(
      this.table.files,
      schema,
      holding ? await filesHolding(this.workspace, schema, files, holding) : files,
    );
  }
}
