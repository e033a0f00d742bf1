import { ContextualizerError } from '../errors.js';
import type { StoredFile } from '../storage/storage.js';
import { quoteName } from '../workspace/sql.js';
import { fileIdentity, parseActions, type Action, type FileAction, type Metadata, type Protocol } from './actions.js';
import { requireReadable } from './features.js';
import { mapConcurrently, pathList, REBUILD_REMEDY, type TableFiles } from './table-files.js';

const LOG = '_delta_log';

export interface LogState {
  version: number;
  protocol: Protocol;
  metadata: Metadata;
}

export interface Commit {
  version: number;
  modifiedMs: number;
  actions: Action[];
}

export interface Listing {
  from: number;
  latest: number;
  commits: Map<number, StoredFile>;
  /** The parts of one complete checkpoint for each version. */
  checkpoints: Map<number, string[]>;
}

/** Finds and replays a table's log files. */
export class Log {
  private listing: Listing | undefined;

  constructor(private readonly files: TableFiles) {}

  async list(from: number): Promise<Listing> {
    const listing: Listing = { from, latest: -1, commits: new Map(), checkpoints: new Map() };
    const parts = new Map<string, string[]>();
    for (const file of await this.files.storage.list(LOG, String(from).padStart(20, '0'))) {
      const version = Number(file.name.slice(0, 20));
      const checkpoint =
        /^\d{20}\.checkpoint(?:\.parquet|\.\d{10}\.(\d{10})\.parquet|\.[\da-f-]{36}\.(?:json|parquet))$/.exec(
          file.name,
        );
      if (/^\d{20}\.json$/.test(file.name)) listing.commits.set(version, file);
      else if (checkpoint && file.size > 0) {
        const group = checkpoint[1] ? `${version}.${checkpoint[1]}` : file.name;
        const found = [...(parts.get(group) ?? []), file.name];
        parts.set(group, found);
        if (found.length < Number(checkpoint[1] ?? 1)) continue;
        listing.checkpoints.set(version, found);
      } else continue;
      listing.latest = Math.max(listing.latest, version);
    }
    return (this.listing = listing);
  }

  /** Reuses the last listing if it covers these versions. */
  async covering(from: number, to: number): Promise<Listing> {
    return this.listing && this.listing.from <= from && this.listing.latest >= to ? this.listing : this.list(from);
  }

  async commits(from: number, to: number): Promise<Commit[]> {
    const { url } = this.files.storage;
    const found: [number, StoredFile][] = [];
    for (let version = from; version <= to; version++) {
      const file = (await this.covering(from, version)).commits.get(version);
      if (!file)
        throw new ContextualizerError(
          `The log of ${url} has no version ${version}: it was cleaned up, or has a gap. ${REBUILD_REMEDY}`,
        );
      found.push([version, file]);
    }
    return mapConcurrently(found, async ([version, { name, modifiedMs }]) => {
      const actions = await this.readJson(name);
      if (actions.length === 0) throw new ContextualizerError(`${url}/${LOG}/${name} is empty. Restore the file.`);
      return { version, modifiedMs, actions };
    });
  }

  advance(state: Partial<LogState>, { version, actions }: Pick<Commit, 'version' | 'actions'>): LogState {
    const { url } = this.files.storage;
    const protocol = actions.findLast((action) => action.protocol)?.protocol ?? state.protocol;
    const metadata = actions.findLast((action) => action.metaData)?.metaData ?? state.metadata;
    if (!protocol || !metadata)
      throw new ContextualizerError(`The log of ${url} has no protocol or metadata at version ${version}. Restore it.`);
    if (protocol !== state.protocol || metadata !== state.metadata) requireReadable(url, version, protocol, metadata);
    return { version, protocol, metadata };
  }

  /** The table at a version, from the newest checkpoint at or before it. Without `withFiles`, `files` is incomplete. */
  async replay(version: number, withFiles: boolean): Promise<{ state: LogState; files: FileAction[] }> {
    const { checkpoints } = await this.covering(0, version);
    const start = Math.max(-1, ...[...checkpoints.keys()].filter((at) => at <= version));
    const batches = [
      await this.readCheckpoint(checkpoints.get(start) ?? [], withFiles),
      ...(await this.commits(start + 1, version)).map((commit) => commit.actions),
    ];
    const live = new Map<string, FileAction>();
    for (const actions of batches) {
      for (const { remove } of actions) if (remove) live.delete(fileIdentity(remove));
      for (const { add } of actions) if (add) live.set(fileIdentity(add), add);
    }
    return { state: this.advance({}, { version, actions: batches.flat() }), files: [...live.values()] };
  }

  private async readCheckpoint(parts: string[], withFiles: boolean): Promise<Action[]> {
    const kinds = withFiles ? ['protocol', 'metaData', 'add', 'sidecar'] : ['protocol', 'metaData'];
    const batches: Action[][] = [];
    for (const name of parts)
      batches.push(
        name.endsWith('.json') ? await this.readJson(name) : await this.readParquet(`${LOG}/${name}`, kinds),
      );
    for (const { sidecar } of withFiles ? batches.flat() : []) {
      if (sidecar) batches.push(await this.readParquet(`${LOG}/_sidecars/${sidecar.path.split('/').at(-1)}`, ['add']));
    }
    return batches.flat().filter((action) => !action.remove);
  }

  private async readJson(name: string): Promise<Action[]> {
    return parseActions(
      (await this.files.read(`${LOG}/${name}`)).toString().split('\n'),
      `${this.files.storage.url}/${LOG}/${name}`,
    );
  }

  private async readParquet(uri: string, kinds: string[]): Promise<Action[]> {
    const { workspace, storage } = this.files;
    const file = await workspace.view(
      `FROM read_parquet(${pathList([await this.files.localize(uri)])}, hive_partitioning = false)`,
    );
    const present = kinds.filter((kind) => file.columns.some((column) => column.name === kind));
    if (present.length === 0) return [];
    // Parsed statistics can hold NaN, which JSON cannot.
    const value = (kind: string): string =>
      kind === 'add' ? `struct_update(add, stats_parsed := NULL, partitionValues_parsed := NULL)` : quoteName(kind);
    const selects = present.map(
      (kind) =>
        `SELECT json_object('${kind}', ${value(kind)}) AS line FROM ${file.sql} WHERE ${quoteName(kind)} IS NOT NULL`,
    );
    const rows = await workspace.rows<{ line: string }>(selects.join(' UNION ALL '));
    return parseActions(
      rows.map((row) => row.line),
      `${storage.url}/${uri}`,
    );
  }
}
