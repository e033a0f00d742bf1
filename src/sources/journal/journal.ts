import { randomUUID } from 'node:crypto';
import type { AppTransaction } from '../../delta/log/actions.js';
import { DeltaRows } from '../../delta/delta-rows.js';
import { DeltaTable } from '../../delta/delta-table.js';
import { COMPRESSION } from '../../delta/log/features.js';
import { vacuum } from '../../delta/write/upkeep/vacuum.js';
import { idOf } from '../../digest.js';
import { DELIVERIES } from '../../state/layouts.js';
import { StateTable } from '../../state/state-table.js';
import { ifMissing } from '../../storage/storage.js';
import type { SourceContext, UpdateOptions } from '../source.js';
import { JournalStorage } from './journal-storage.js';
import { NEW_ENCODINGS } from '../../delta/write/parquet/data-files.js';

/** Marks a journal whose SQL values are in their canonical form. An older one goes on with the database's own spelling. */
export const CANONICAL_FORMS = 'contextualizer.canonicalForms';

/** Old versions go once every target has them. The hour is for readers that are under way. */
const CONFIGURATION = {
  'delta.deletedFileRetentionDuration': 'interval 1 hour',
  'delta.logRetentionDuration': 'interval 1 hour',
  // A landed file's rows are all on temporary disk before they are stored.
  [COMPRESSION]: 'zstd',
  [NEW_ENCODINGS]: 'true',
  [CANONICAL_FORMS]: 'true',
};

/** What a source notes beside the rows. Each stands beside the log, which shares the database's transactions. */
type NoteName = 'notes' | 'place' | 'cleared' | 'compared';

const COMMITS_BETWEEN_VACUUMS = 10;

/**
 * A private Delta table, in the default database, that holds the rows of a SQL or files source. Targets follow it as
 * they would any Delta source, so repair, history and late targets need nothing from the origin.
 */
export class Journal {
  readonly id: string;
  readonly table: DeltaTable;
  private readonly storage: JournalStorage;
  private opened: DeltaRows | undefined;
  private isVacuumDue = false;
  private wasEmpty = false;

  constructor(readonly context: SourceContext) {
    const { pipeline, workspace, journalName } = context;
    this.id = idOf(JSON.stringify([journalName, pipeline.source.type]));
    this.storage = new JournalStorage(context, this.id);
    this.table = new DeltaTable(this.storage, workspace);
  }

  /** An empty journal whose writes are forgotten with the session. */
  static draft(context: SourceContext): Journal {
    const draft = new Journal({ ...context, journalName: randomUUID() });
    draft.storage.drafts = new Map();
    return draft;
  }

  get isDry(): boolean {
    return this.storage.drafts !== undefined;
  }

  /** With `full`, a journal that has lost files starts again. */
  async begin({ dryRun, full }: UpdateOptions): Promise<void> {
    if (dryRun) this.storage.drafts = new Map();
    this.wasEmpty = await this.isEmpty();
    if (!full || dryRun || this.wasEmpty) return;
    const { workspace, database } = this.context;
    const stored = new Set((await this.storage.walk()).map((file) => file.name));
    const { files } = await this.table.log.replay(await this.table.latestVersion(), 'files');
    if (files.every((file) => stored.has(file.path))) return;
    await database.transaction(async () => {
      await this.storage.clear();
      await new StateTable(workspace, database, DELIVERIES).remove({ journal_id: this.id });
    });
    this.opened = undefined;
  }

  /** Whether no version up to this one can have been vacuumed. */
  isWholeUpTo(version: number): boolean {
    return this.wasEmpty || version < COMMITS_BETWEEN_VACUUMS;
  }

  async isEmpty(): Promise<boolean> {
    return !(await (await this.rows()).describe());
  }

  /** The latest version, to read and change. */
  async rows(): Promise<DeltaRows> {
    const { runtime } = this.context;
    return (this.opened ??= await DeltaRows.open(this.table, {
      now: runtime.now,
      configuration: CONFIGURATION,
      isPrivate: true,
    }));
  }

  /** Commits what was written to `rows`. `record` shares the transaction. */
  async commit(txn?: AppTransaction, record?: (version: number) => Promise<void>): Promise<void> {
    const rows = await this.rows();
    await this.context.database.transaction(async () => {
      const version = await rows.commit(txn);
      await record?.(version);
      this.isVacuumDue ||= version % COMMITS_BETWEEN_VACUUMS === 0 && version > 0;
    });
    await rows.keepUp();
  }

  /** What the source has noted beside the rows, if anything. */
  readNote(name: NoteName): Promise<string | undefined> {
    return this.storage.read(`_delta_log/_${name}.json`).then(String, ifMissing(undefined));
  }

  /** Call it in a transaction, such as the `record` of a commit. */
  async writeNote(name: NoteName, text: string): Promise<void> {
    await this.storage.put(`_delta_log/_${name}.json`, Buffer.from(text));
  }

  /** Forgets writes that were not committed. */
  rollBack(): void {
    this.opened = undefined;
  }

  /** Call it only when every target has the latest version. */
  async tidy(): Promise<void> {
    if (this.isVacuumDue && !this.isDry) await vacuum(this.table, { nowMs: this.context.runtime.now() });
  }
}
