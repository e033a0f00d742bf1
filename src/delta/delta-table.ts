import { mapConcurrently } from '../concurrency.js';
import { ContextualizerError, UsageError } from '../errors.js';
import { ifMissing, type Storage } from '../storage/storage.js';
import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { FileAction, LogState } from './actions.js';
import { changedFiles, changeScans, scanChanges } from './change-files.js';
import { requireChangeFeed } from './features.js';
import { commitTimeMs, Log, LOG, versionName, type Commit } from './log.js';
import { filesHolding, rangeOf } from './pruning.js';
import type { ChangeBatch, ChangeRange, DeltaReader, KnownVersion, SnapshotPart, TableVersion } from './reader.js';
import { scanLiveRows } from './scan.js';
import { columnIdentities, columnsOf, parseSchema, type Schema } from './schema.js';
import { inBatches, TableFiles } from './table-files.js';

/** `marker` is the size and time of the version's commit file. If they differ later, the table has been made again. */
type Bookmark = LogState & { marker: string };

/** Past this many commits, starting from a checkpoint is quicker than going on from a bookmark. */
const MAX_COMMITS_FROM_BOOKMARK = 100;

/** A step reads its changes several times. Up to this size they are copied into the workspace, so each file is opened once. */
const MAX_BYTES_KEPT = 8 * 2 ** 20;

export class DeltaTable implements DeltaReader {
  readonly files: TableFiles;
  readonly log: Log;

  constructor(
    private readonly storage: Storage,
    private readonly workspace: Workspace,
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

  requireChangeFeed({ version, bookmark }: TableVersion): void {
    requireChangeFeed(this.storage.url, version, (JSON.parse(bookmark) as Bookmark).metadata);
  }

  async snapshot(version: number, holding?: Relation): Promise<Relation> {
    const { schema, files } = await this.filesAt(version, holding);
    return scanLiveRows(this.files, schema, files);
  }

  async snapshotParts(version: number, maxBytes: number, holding?: Relation): Promise<SnapshotPart[]> {
    const { schema, files } = await this.filesAt(version, holding);
    // Every process must split the files alike, whichever checkpoint it read. Sorting by time also keeps near keys together.
    files.sort((a, b) => (a.modificationTime ?? 0) - (b.modificationTime ?? 0) || (a.path < b.path ? -1 : 1));
    return inBatches(files, maxBytes).map((batch) => ({
      read: () => scanLiveRows(this.files, schema, batch),
      rangeOf: (column) => rangeOf(schema, batch, column),
    }));
  }

  async commitTimeMs(version: number): Promise<number | undefined> {
    if (!(await this.log.covering(version, version)).commits.has(version)) return undefined;
    return (await this.log.commits(version, version)).map(commitTimeMs)[0];
  }

  async changes({ from, to, known, step, insertsOnly = false }: ChangeRange): Promise<ChangeBatch> {
    const { url } = this.storage;
    for (const version of [from, to]) await this.requireVersion(version);
    if (to < from) throw new UsageError(`The range ends at version ${to}, before its start at ${from}. Swap the two.`);
    const commits = await this.log.commits(from, Math.min(to, from + (step?.maxCommits ?? Infinity) - 1));
    let state = await this.stateAt(from, known);
    const batch: Commit[] = [];
    let bytes = 0;
    for (const commit of commits) {
      const next = this.log.advance(state, commit);
      const identities = next.metadata === state.metadata ? undefined : columnIdentities(parseSchema(next.metadata));
      const reshapes =
        identities && !columnIdentities(parseSchema(state.metadata)).every((identity) => identities.includes(identity));
      bytes += Object.values(changedFiles(commit))
        .flat()
        .reduce((sum, file) => sum + (file.size ?? 0), 0);
      if (step && batch.length > 0 && (reshapes || bytes > step.maxBytes)) break;
      if (reshapes && !keepsOldFilesReadable(state, next)) {
        throw new ContextualizerError(
          `The columns of ${url} are replaced at version ${commit.version}. Read the versions before and after it separately.`,
        );
      }
      const tightened = !step && identities && newlyRequiredColumn(state, next);
      if (tightened)
        throw new ContextualizerError(
          `The column ${tightened} of ${url} stops being nullable at version ${commit.version}, so earlier rows may not fit it. Read the versions before and after it separately.`,
        );
      requireChangeFeed(url, commit.version, next.metadata);
      batch.push(commit);
      state = next;
    }
    const read = async (): Promise<Relation> => {
      const scans = await mapConcurrently(batch, (commit) => changeScans(this.files, commit, insertsOnly));
      const rows = await scanChanges(this.files, parseSchema(state.metadata), scans.flat());
      return bytes > 0 && bytes < MAX_BYTES_KEPT ? this.workspace.store(`FROM ${rows.sql}`) : rows;
    };
    return { end: await this.describe(state), read };
  }

  private async filesAt(
    version: number,
    holding: Relation | undefined,
  ): Promise<{ schema: Schema; files: FileAction[] }> {
    await this.requireVersion(version);
    const { state, files } = await this.log.replay(version, 'files');
    const schema = parseSchema(state.metadata);
    return { schema, files: holding ? await filesHolding(this.workspace, schema, files, holding) : files };
  }

  private async requireVersion(version: number): Promise<void> {
    if ((await this.log.covering(version, version)).latest >= version) return;
    throw new UsageError(`${this.storage.url} has no version ${version}. Its latest is ${await this.latestVersion()}.`);
  }

  private async stateAt(version: number, known?: KnownVersion): Promise<LogState> {
    const bookmark = known && (JSON.parse(known.bookmark) as Bookmark);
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

  async describe({ version, protocol, metadata }: LogState): Promise<TableVersion> {
    const schema = parseSchema(metadata);
    const bookmark: Bookmark = { version, protocol, metadata, marker: await this.marker(version) };
    return {
      version,
      tableId: metadata.id,
      columns: columnsOf(schema),
      columnIdentities: columnIdentities(schema),
      bookmark: JSON.stringify(bookmark),
    };
  }
}

/** A widening keeps every column and is recorded in the schema. */
function keepsOldFilesReadable(before: LogState, after: LogState): boolean {
  const { fields } = parseSchema(after.metadata);
  return parseSchema(before.metadata).fields.every((old) =>
    fields.some(
      (field) =>
        field.name === old.name &&
        (JSON.stringify(field.type) === JSON.stringify(old.type) ||
          JSON.stringify(field).includes('delta.typeChanges')),
    ),
  );
}

function newlyRequiredColumn(before: LogState, after: LogState): string | undefined {
  const nullable = parseSchema(before.metadata).fields.filter((field) => field.nullable);
  return parseSchema(after.metadata).fields.find(
    (field) => !field.nullable && nullable.some((old) => old.name === field.name),
  )?.name;
}
