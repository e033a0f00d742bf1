import { mapConcurrently } from '../../concurrency.js';
import { ContextualizerError } from '../../errors.js';
import { MissingFileError, type StoredFile } from '../../storage/storage.js';
import { quoteName, readParquet } from '../../workspace/sql.js';
import { parseActions, type Action, type LogState } from './actions.js';
import { requireReadable } from './features.js';
import { actionsOf } from './log-cache.js';
import { addWithJsonStatistics } from './parsed-statistics.js';
import { Snapshot } from './snapshot.js';
import type { TableFiles } from '../table-files.js';

export const LOG = '_delta_log';
export const LAST_CHECKPOINT = `${LOG}/_last_checkpoint`;
export const SIDECARS = `${LOG}/_sidecars`;

/** The kinds of action that a replay reads from a checkpoint, by how much it needs to know. */
const ACTION_KINDS = {
  header: ['protocol', 'metaData'],
  files: ['protocol', 'metaData', 'add', 'sidecar'],
  all: ['protocol', 'metaData', 'add', 'sidecar', 'remove', 'txn', 'domainMetadata'],
};

export function versionName(version: number): string {
  return String(version).padStart(20, '0');
}

function sidecarPaths(actions: Action[]): string[] {
  return actions.flatMap(({ sidecar }) => (sidecar ? `${SIDECARS}/${sidecar.path.split('/').at(-1)}` : []));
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
  checkpoints: Map<number, StoredFile[]>;
}

/** Finds and replays a table's log files. */
export class Log {
  private listing: Listing | undefined;
  /** The commits of the last call, by file. One step asks for the same commits several times. */
  private recent = new Map<string, Action[]>();

  constructor(private readonly files: TableFiles) {}

  async list(from: number): Promise<Listing> {
    const listing: Listing = { from, latest: -1, commits: new Map(), checkpoints: new Map() };
    const parts = new Map<string, StoredFile[]>();
    for (const file of await this.files.storage.list(LOG, versionName(from))) {
      const version = Number(file.name.slice(0, 20));
      const checkpoint =
        /^\d{20}\.checkpoint(?:\.parquet|\.\d{10}\.(\d{10})\.parquet|\.[\da-f-]{36}\.(?:json|parquet))$/.exec(
          file.name,
        );
      if (/^\d{20}\.json$/.test(file.name)) listing.commits.set(version, file);
      else if (checkpoint && file.size > 0) {
        const group = checkpoint[1] ? `${version}.${checkpoint[1]}` : file.name;
        const found = [...(parts.get(group) ?? []), file];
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
        throw new ContextualizerError(`The log of ${url} has no version ${version}: it was cleaned up, or has a gap.`, {
          isUnreadableVersion: true,
        });
      found.push([version, file]);
    }
    if (found.length === 0) return [];
    const [earlier, recent] = [this.recent, new Map<string, Action[]>()];
    const commits = await mapConcurrently(found, async ([version, file]) => {
      const { name, size, modifiedMs } = file;
      const identity = `${name} ${size} ${modifiedMs}`;
      const actions = earlier.get(identity) ?? (await actionsOf(url, [file], () => this.readJson(name)));
      if (actions.length === 0) throw new ContextualizerError(`${url}/${LOG}/${name} is empty. Restore the file.`);
      recent.set(identity, actions);
      return { version, modifiedMs, actions };
    });
    this.recent = recent;
    return commits;
  }

  /** The protocol and metadata after a commit. Fails if they need a feature that we cannot read. */
  advance(state: Partial<LogState>, { version, actions }: Pick<Commit, 'version' | 'actions'>): LogState {
    const { url } = this.files.storage;
    const protocol = actions.findLast((action) => action.protocol)?.protocol ?? state.protocol;
    const metadata = actions.findLast((action) => action.metaData)?.metaData ?? state.metadata;
    if (!protocol || !metadata)
      throw new ContextualizerError(`The log of ${url} has no protocol or metadata at version ${version}. Restore it.`);
    if (protocol !== state.protocol || metadata !== state.metadata) requireReadable(url, version, protocol, metadata);
    return { version, protocol, metadata };
  }

  /** The table at a version, from the newest checkpoint at or before it. */
  async replay(version: number, detail: keyof typeof ACTION_KINDS): Promise<Snapshot> {
    const { checkpoints } = await this.fromCheckpoint(version);
    const start = Math.max(-1, ...[...checkpoints.keys()].filter((at) => at <= version));
    const parts = checkpoints.get(start) ?? [];
    const batches = [
      await actionsOf(`${this.files.storage.url} ${detail}`, parts, () =>
        this.readCheckpoint(parts, ACTION_KINDS[detail]),
      ),
      ...(await this.commits(start + 1, version)).map((commit) => commit.actions),
    ];
    const snapshot = new Snapshot(this.advance({}, { version, actions: batches.flat() }), start);
    for (const actions of batches) snapshot.apply(actions);
    return snapshot;
  }

  /** A listing that reaches back to a checkpoint at or before the version, or to the start. */
  private async fromCheckpoint(version: number): Promise<Listing> {
    const serves = ({ from, latest, checkpoints }: Listing): boolean =>
      latest >= version && (from === 0 || [...checkpoints.keys()].some((at) => at <= version));
    if (this.listing && serves(this.listing)) return this.listing;
    const hint = await this.checkpointHint();
    const listing = await this.list(hint <= version ? hint : 0);
    return listing.from === 0 || serves(listing) ? listing : this.list(0);
  }

  /** The version that `_last_checkpoint` names, or 0. The file only saves listing work, and may be damaged. */
  async checkpointHint(): Promise<number> {
    try {
      const { version } = JSON.parse((await this.files.storage.read(LAST_CHECKPOINT)).toString()) as {
        version: number;
      };
      return Number.isSafeInteger(version) && version > 0 ? version : 0;
    } catch (error) {
      if (error instanceof ContextualizerError && !(error instanceof MissingFileError)) throw error;
      return 0;
    }
  }

  /** The URIs of the sidecar files that hold parts of a checkpoint. */
  async sidecarsOf(parts: StoredFile[]): Promise<string[]> {
    return sidecarPaths(await this.readParts(parts, ['sidecar']));
  }

  private async readCheckpoint(parts: StoredFile[], kinds: string[]): Promise<Action[]> {
    const actions = await this.readParts(parts, kinds);
    const batches = [actions];
    for (const path of kinds.includes('sidecar') ? sidecarPaths(actions) : [])
      batches.push(await this.readParquet(path, kinds));
    return batches.flat();
  }

  private async readParts(parts: StoredFile[], kinds: string[]): Promise<Action[]> {
    const batches: Action[][] = [];
    for (const { name } of parts)
      batches.push(
        name.endsWith('.json') ? await this.readJson(name) : await this.readParquet(`${LOG}/${name}`, kinds),
      );
    return batches.flat();
  }

  private async readJson(name: string): Promise<Action[]> {
    return parseActions(
      (await this.files.read(`${LOG}/${name}`)).toString().split('\n'),
      `${this.files.storage.url}/${LOG}/${name}`,
    );
  }

  private async readParquet(uri: string, kinds: string[]): Promise<Action[]> {
    const { workspace, storage } = this.files;
    const path = await this.files.localize(uri);
    const file = await workspace.view(`FROM ${readParquet([path])}`);
    const present = kinds.filter((kind) => file.columns.some((column) => column.name === kind));
    if (present.length === 0) return [];
    const addType = file.columns.find((column) => column.name === 'add')?.type;
    const add = present.includes('add') && addType && (await addWithJsonStatistics(workspace, path, addType));
    const value = (kind: string): string => (kind === 'add' && add) || quoteName(kind);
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

export function commitTimeMs({ actions, modifiedMs }: Commit): number {
  const inCommit = actions.find((action) => action.commitInfo)?.commitInfo?.inCommitTimestamp;
  return typeof inCommit === 'number' ? inCommit : modifiedMs;
}
