import { ContextualizerError, UsageError } from '../errors.js';
import { ifMissing, type Storage } from '../storage/storage.js';
import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import { fileIdentity, type FileAction, type LogState } from './actions.js';
import { parseBookmark, type Bookmark } from './bookmark.js';
import { bytesOf, changedFiles } from './changes/change-scans.js';
import { readChanges, type ReadableCommit } from './changes/read-changes.js';
import { keepsColumns, requireOneSchema } from './changes/schema-changes.js';
import { columnIdentities } from './column-identities.js';
import { CHANGE_FEED, isOn, mayShredVariants, requireChangeFeed } from './features.js';
import { commitTimeMs, Log, LOG, versionName } from './log.js';
import { filesHolding, rangeOf } from './pruning.js';
import type { ChangeBatch, ChangeRange, DeltaReader, KnownVersion, SnapshotPart, TableVersion } from './reader.js';
import { scanLiveRows } from './scan.js';
import { columnsOf, parseSchema, withVariantsAsJson, type Schema } from './schema.js';
import { inBatches, sizeOf, TableFiles } from './table-files.js';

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

  async snapshotParts(version: number, maxBytes: number, holding?: Relation): Promise<SnapshotPart[]> {
    const { schema, files } = await this.filesAt(version, holding);
    // Every process must split the files alike, whichever checkpoint it read. Sorting by time also keeps near keys together.
    files.sort((a, b) => (a.modificationTime ?? 0) - (b.modificationTime ?? 0) || (a.path < b.path ? -1 : 1));
    return inBatches(files, maxBytes, sizeOf).map((batch) => ({
      read: () => scanLiveRows(this.files, schema, batch),
      rangeOf: (column) => rangeOf(schema, batch, column),
    }));
  }

  async commitTimeMs(version: number): Promise<number | undefined> {
    if (!(await this.log.covering(version, version)).commits.has(version)) return undefined;
    return (await this.log.commits(version, version)).map(commitTimeMs)[0];
  }

  async changes(range: ChangeRange): Promise<ChangeBatch> {
    const { from, to, known, step } = range;
    const { url } = this.storage;
    for (const version of [from, to]) await this.requireVersion(version);
    if (to < from) throw new UsageError(`The range ends at version ${to}, before its start at ${from}. Swap the two.`);
    const commits = await this.log.commits(from, Math.min(to, from + (step?.maxCommits ?? Infinity) - 1));
    let state = await this.stateAt(from, known);
    // A version without a schema has no rows.
    if (!state.metadata.schemaString && from < to) return this.changes({ ...range, from: from + 1 });

    let schema = this.schemaOf(state);
    const batch: ReadableCommit[] = [];
    let bytes = 0;
    for (const commit of commits) {
      const next = this.log.advance(state, commit);
      const isAltered = batch.length > 0 && (next.metadata !== state.metadata || next.protocol !== state.protocol);
      const after = isAltered ? this.schemaOf(next) : schema;
      const files = changedFiles(commit);
      bytes += bytesOf(files);
      if (step && batch.length > 0 && (bytes > step.maxBytes || !keepsColumns(schema, after))) break;
      if (!step && isAltered) requireOneSchema(url, commit.version, schema, after);
      if (!range.withoutFeed) requireChangeFeed(url, commit.version, next.metadata);
      const hasChangeFeed = isOn(state.metadata, CHANGE_FEED) && isOn(next.metadata, CHANGE_FEED);
      batch.push({ commit, ...files, before: schema, after, hasChangeFeed });
      [state, schema] = [next, after];
    }
    const read = async (): Promise<Relation> => {
      const complete = [];
      for (const commit of batch) complete.push(await this.withEarlierState(commit, range));
      return readChanges(this.files, schema, complete, range);
    };
    return { end: await this.describe(state), read };
  }

  /** Looks up what only the version before a commit can tell of the files that it removes. */
  private async withEarlierState(given: ReadableCommit, { from, known }: ChangeRange): Promise<ReadableCommit> {
    const { version, actions } = given.commit;
    if (given.removed.length === 0 || version === 0) return given;
    let commit = given;
    if (version === from && actions.some((action) => action.metaData)) {
      const earlier = await this.stateAt(version - 1, known);
      const hasChangeFeed = commit.hasChangeFeed && isOn(earlier.metadata, CHANGE_FEED);
      commit = { ...commit, before: this.schemaOf(earlier), hasChangeFeed };
    }
    // A `remove` action need not repeat the file's partition values.
    if (commit.before.partitionColumns.length === 0 || commit.removed.every((file) => file.partitionValues))
      return commit;
    const { files } = await this.log.replay(version - 1, 'files');
    const added = new Map(files.map((file) => [fileIdentity(file), file]));
    return { ...commit, removed: commit.removed.map((file) => added.get(fileIdentity(file)) ?? file) };
  }

  private schemaOf(state: LogState): Schema {
    const schema = parseSchema(state);
    return this.options.variantsAsJson || mayShredVariants(state.protocol) ? withVariantsAsJson(schema) : schema;
  }

  private requireSchema({ version, metadata }: LogState): void {
    if (metadata.schemaString) return;
    throw new ContextualizerError(
      `${this.storage.url} has no columns yet at version ${version}. Read a later version.`,
      {
        isUnreadableVersion: true,
      },
    );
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
