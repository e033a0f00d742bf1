import {
  byKeys,
  conform,
  distinct,
  namesOf,
  project,
  withoutKeys,
  type Relation,
  type StoredRelation,
} from '../../../workspace/relation.js';
import { findDifferingKeys, type Differing } from '../../../table/differing-keys.js';
import { eachRange } from '../../../table/key-ranges.js';
import type { Counts } from '../../../table/table.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { StepContext } from '../../open-target.js';
import { addCounts, NO_ROWS } from '../../report.js';
import type { ShardLimits } from '../shards/limits.js';
import { noRowsOf, type Stages } from '../stages.js';
import type { Shard, ShardWriter } from './change.js';
import { insertsWriter } from './inserts-change.js';

/** A number or a short text takes this much in a search for keys, which may have the memory of two shards. */
const KEY_BYTES = 64;
const SHARDS_PER_SEARCH = 2;

export interface Load {
  isOneShard: boolean;
  replaces: boolean;
  atMs: number;
  limits: ShardLimits;
}

/** Whether a load has no stored rows to compare with. */
export async function onlyAddsRows({ mode }: Pick<StepContext, 'mode'>, { bound }: Stages): Promise<boolean> {
  return !mode.needsKey || bound.table.isEmpty();
}

/** By key, rows that are already right are not written. Otherwise the rows are added, and with `replaces` all others go. */
export async function startLoad(
  { workspace, mode }: Pick<StepContext, 'workspace' | 'mode'>,
  stages: Stages,
  load: Load,
): Promise<ShardWriter> {
  const { table, key } = stages.bound;
  if (await onlyAddsRows({ mode }, stages)) {
    const deleted = load.replaces && !mode.needsKey ? await stages.writer.clear() : 0;
    return { ...insertsWriter(stages, load.atMs), finish: async () => ({ deleted }) };
  }
  const loadedKeys = await workspace.table(`FROM ${project(noRowsOf(stages), key).sql}`);
  return new Rebuild(workspace, stages, load, loadedKeys, await table.countRows());
}

/** Brings a table that has rows to a snapshot, by key. */
class Rebuild implements ShardWriter {
  private loadedCount = 0;
  private mostlyDiffers = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly stages: Stages,
    private readonly load: Load,
    private readonly loadedKeys: Relation,
    /** The stored rows that no shard has met so far. NaN if that is not known. */
    private unmetRows: number,
  ) {}

  async add(shard: Shard): Promise<Partial<Counts>> {
    const { workspace, loadedKeys } = this;
    const { bound, writer } = this.stages;
    const { isOneShard, atMs } = this.load;
    const { rows, hasUniqueKeys, draft } = shard;
    const canCompare = hasUniqueKeys && bound.table.isLocal && !draft && !this.mostlyDiffers;
    if (isOneShard && !canCompare) return writer.merge(rows, 'all', atMs);

    const keys = await workspace.stored(hasUniqueKeys ? project(rows, bound.key) : distinct(project(rows, bound.key)));
    const differing = canCompare ? await this.compare(rows, keys) : undefined;
    this.unmetRows -= keys.rowCount === 0 ? 0 : (differing?.heldCount ?? NaN);
    // In one write, the keys that go make room for the unique values of those that come.
    if (isOneShard && this.unmetRows !== 0) return writer.merge(rows, 'all', atMs);
    if (!isOneShard) this.loadedCount += await workspace.run(`INSERT INTO ${loadedKeys.sql} FROM ${keys.sql}`);
    if (!differing) return draft?.adopt() ?? writer.merge(rows, keys, atMs);
    this.mostlyDiffers = differing.keys.rowCount > keys.rowCount / 2;
    return differing.keys.rowCount > 0 ? writer.merge(byKeys(rows, 'SEMI', differing.keys), differing.keys, atMs) : {};
  }

  /** Deletes the keys that no shard had. */
  async finish(): Promise<Partial<Counts>> {
    const { workspace, loadedKeys } = this;
    const { bound, writer } = this.stages;
    const { isOneShard, atMs, limits } = this.load;
    const counts = { ...NO_ROWS };
    if (isOneShard || this.unmetRows === 0) return counts;
    // A key with retired edges may be back without any.
    const where = writer.retired ? undefined : bound.currentRows;
    const storedKeys = await bound.table.read({ columns: bound.key, where });
    const loaded = conform(loadedKeys, storedKeys.columns);
    const count = Math.ceil((this.loadedCount * KEY_BYTES) / (SHARDS_PER_SEARCH * limits.maxDecodedBytes));
    await eachRange(workspace, loaded, count, async (within) => {
      const goneKeys = await workspace.stored(distinct(withoutKeys(within(storedKeys), within(loaded))));
      if (goneKeys.rowCount > 0) addCounts(counts, await writer.merge(noRowsOf(this.stages), goneKeys, atMs));
    });
    return counts;
  }

  /** Most rows of a rebuild are usually right, and this finds the others more quickly than a merge would. */
  private async compare(rows: Relation, keys: StoredRelation): Promise<Differing | undefined> {
    const { table, key, currentRows } = this.stages.bound;
    const stored = await table.view({ columns: namesOf(rows.columns), where: currentRows }, keys);
    const differing = stored && (await findDifferingKeys(this.workspace, key, stored, rows));
    return differing?.pairCount === keys.rowCount ? differing : undefined;
  }
}
