import { ContextualizerError, UsageError } from '../errors.js';
import { ifMissing, type Storage } from '../storage/storage.js';
import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { FileAction, LogState } from './log/actions.js';
import { parseBookmark, type Bookmark } from './log/bookmark.js';
import { ChangeFeed, type ReadableCommit } from './read/changes/change-feed.js';
import { commitsOf, withEarlierFacts, type TableHistory } from './read/changes/commit-range.js';
import { columnIdentities } from './log/column-identities.js';
import { CHANGE_FEED, isOn, mayShredVariants } from './log/features.js';
import { commitTimeMs, Log, LOG, versionName } from './log/log.js';
import { inParts } from './read/parts.js';
import { readPlaced } from './read/placed-rows.js';
import { filesHolding, filesInPeriod, rangeOf } from './read/pruning.js';
import type {
  ChangeBatch,
  ChangeRange,
  DeltaReader,
  KnownVersion,
  PartLimits,
  SnapshotPart,
  TableVersion,
} from './reader.js';
import type { Period } from '../table/table.js';
import { scanLiveRows, scanLiveSections, type FileScan } from './read/scan.js';
import { columnsOf, parseSchema, withVariantsAsJson, type Schema } from './log/schema.js';
import { TableFiles } from './table-files.js';

/** Past this many commits, starting from a checkpoint is quicker than going on from a bookmark. */
const MAX_COMMITS_FROM_BOOKMARK = 100;

export class DeltaTable implements DeltaReader {
  readonly files: TableFiles;
  readonly log: Log;

  constructor(
    private readonly storage: Storage,
    private readonly workspace: Workspace,
    /** Without `variantsAsJson`, a table that cannot shred its variants gives their bytes. */
    private readonly options: { variantsAsJson?: boolean } = {},
  ) {
    this.files = new TableFiles(storage, workspace);
    this.log = new Log(this.files);
  }

  async latest(known?: KnownVersion): Promise<TableVersion> {
    return this.at(await this.latestVersion(known), known);
  }

  async latestVersion(known?: KnownVersion): Promise<number> {
    const latest = await this.findLatest(known);
    if (latest >= 0) return latest;
    throw new ContextualizerError(
      `There is no Delta table at ${this.storage.url}: it has no commits under _delta_log. Check the URL.`,
    );
  }

  /** The latest version, or -1 if there is no table. */
  async findLatest(known?: KnownVersion): Promise<number> {
    const from = known?.version ?? (await this.log.checkpointHint());
    const { latest } = await this.log.list(from);
    return latest < 0 && from > 0 ? (await this.log.list(0)).latest : latest;
  }

  async at(version: number, known?: KnownVersion): Promise<TableVersion> {
    return this.describe(await this.stateAt(version, known));
  }

  async hasCommitAfter(version: number): Promise<boolean> {
    // Cheaper than a listing, in time and in money.
    return this.storage.read(`${LOG}/${versionName(version + 1)}.json`).then(() => true, ifMissing(false));
  }

  async wasReplaced(earlier: Pick<TableVersion, 'version' | 'tableId'>, latest: TableVersion): Promise<boolean> {
    if (earlier.tableId === latest.tableId || earlier.version >= latest.version) return false;
    try {
      return (await this.stateAt(earlier.version)).metadata.id === earlier.tableId;
    } catch (error) {
      if (error instanceof ContextualizerError && error.isUnreadableVersion) return false;
      throw error;
    }
  }

  async snapshot(version: number, holding?: Relation): Promise<Relation> {
    const { schema, files } = await this.filesAt(version, holding);
    return scanLiveRows(this.files, schema, files);
  }

  async snapshotParts(
    version: number,
    limits: PartLimits | number,
    holding?: Relation,
    period?: Period,
  ): Promise<SnapshotPart[]> {
    const { schema, files: held } = await this.filesAt(version, holding);
    const files = period ? filesInPeriod(schema, held, period) : held;
    // Every process must split the files alike, whichever checkpoint it read. Sorting by time also keeps near keys together.
    files.sort((a, b) => (a.modificationTime ?? 0) - (b.modificationTime ?? 0) || (a.path < b.path ? -1 : 1));
    const parts = await inParts(
      this.files,
      files.map((file): FileScan => ({ file, rows: [] })),
      typeof limits === 'number' ? { maxFileBytes: limits } : limits,
      (scans) => scanLiveSections(this.files, schema, scans),
    );
    return parts.map(({ scans, ...part }) => ({
      ...part,
      readPlaced: () => readPlaced(this.files, schema, scans),
      rangeOf: (column) =>
        rangeOf(
          schema,
          scans.map(({ file }) => file),
          column,
        ),
    }));
  }

  async commitTimeMs(version: number): Promise<number | undefined> {
    if (!(await this.log.covering(version, version)).commits.has(version)) return undefined;
    return (await this.log.commits(version, version)).map(commitTimeMs)[0];
  }

  async changes(range: ChangeRange): Promise<ChangeBatch> {
    const { from, to, known } = range;
    for (const version of [from, to]) await this.requireVersion(version);
    if (to < from) throw new UsageError(`The range ends at version ${to}, before its start at ${from}. Swap the two.`);
    const history: TableHistory = {
      url: this.storage.url,
      log: this.log,
      stateAt: (version) => this.stateAt(version, known),
      schemaOf: (state) => this.schemaOf(state),
    };
    const { commits, end } = await commitsOf(history, range);
    let complete: Promise<ReadableCommit[]> | undefined;
    const feed = async (): Promise<ChangeFeed> =>
      new ChangeFeed(this.files, this.schemaOf(end), await (complete ??= withEarlierFacts(history, commits)), range);
    return {
      end: await this.describe(end),
      read: async () => (await feed()).read(),
      parts: async (limits) => (await feed()).parts(limits),
    };
  }

  private schemaOf(state: LogState): Schema {
    const schema = parseSchema(state);
    return this.options.variantsAsJson || mayShredVariants(state.protocol) ? withVariantsAsJson(schema) : schema;
  }

  private requireSchema({ version, metadata }: LogState): void {
    if (metadata.schemaString) return;
    const message = `${this.storage.url} has no columns yet at version ${version}. Read a later version.`;
    throw new ContextualizerError(message, { isUnreadableVersion: true });
  }

  private async filesAt(
    version: number,
    holding: Relation | undefined,
  ): Promise<{ schema: Schema; files: FileAction[] }> {
    await this.requireVersion(version);
    const { state, files } = await this.log.replay(version, 'files');
    this.requireSchema(state);
    const schema = this.schemaOf(state);
    return { schema, files: holding ? await filesHolding(this.workspace, schema, files, holding) : files };
  }

  private async requireVersion(version: number): Promise<void> {
    if ((await this.log.covering(version, version)).latest >= version) return;
    throw new UsageError(`${this.storage.url} has no version ${version}. Its latest is ${await this.latestVersion()}.`);
  }

  private async stateAt(version: number, known?: KnownVersion): Promise<LogState> {
    const bookmark = known && parseBookmark(known);
    const isNear = bookmark && bookmark.version <= version && version - bookmark.version <= MAX_COMMITS_FROM_BOOKMARK;
    if (isNear && bookmark.marker !== '' && bookmark.marker === (await this.marker(bookmark.version))) {
      return (await this.log.commits(bookmark.version + 1, version)).reduce<LogState>(
        (state, commit) => this.log.advance(state, commit),
        bookmark,
      );
    }
    return (await this.log.replay(version, 'header')).state;
  }

  private async marker(version: number): Promise<string> {
    const file = (await this.log.covering(version, version)).commits.get(version);
    return file ? `${file.size} ${file.modifiedMs}` : '';
  }

  async describe(state: LogState): Promise<TableVersion> {
    this.requireSchema(state);
    const { version, protocol, metadata } = state;
    const schema = this.schemaOf(state);
    const bookmark: Bookmark = { version, protocol, metadata, marker: await this.marker(version) };
    return {
      version,
      tableId: metadata.id,
      columns: columnsOf(schema),
      hasChangeFeed: isOn(metadata, CHANGE_FEED),
      columnIdentities: columnIdentities(schema),
      bookmark: JSON.stringify(bookmark),
    };
  }
}
