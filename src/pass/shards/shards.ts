import { randomUUID } from 'node:crypto';
import type { SnapshotPart } from '../../delta/reader.js';
import type { Storage } from '../../storage/storage.js';
import { conform, distinct, emptyRelation, filtered, type Relation } from '../../workspace/relation.js';
import { nameList } from '../../workspace/sql.js';
import { anyNull } from '../../transform/columns.js';
import { compute, type Computed } from '../../transform/evaluate.js';
import type { Stages } from '../stages.js';
import type { TargetContext } from '../target-context.js';
import { WorkArea } from './work-area.js';

/** Of Parquet. A shard, its result and the work on them fit a 2 GB instance with 0.8 GB of disk. */
export const SHARD_BYTES = 64 * 2 ** 20;

/** Key hashes are compared a bucket at a time. */
const MAX_BUCKETS = 32;

export interface Shard extends Computed {
  /** Source rows among which some may lack a key. */
  keyless?: Relation;
}

interface BuiltNote {
  /** Names the files of the attempt that finished first. */
  prefix: string;
  unmatched: number;
  columns: string;
}

/** For source rows that include every row of each of their keys. */
export async function computeWhole(context: TargetContext, stages: Stages, rows: Relation): Promise<Shard> {
  const { keyed } = stages;
  if (keyed.key.length === 0) return compute(context, stages, rows);
  if (context.definition.mode === 'append') return compute(context, stages, distinct(rows));
  const unrivalled = await keyed.unrivalled(rows);
  if (unrivalled) return compute(context, stages, unrivalled, emptyRelation(keyed.keyColumns));
  const winners = await keyed.winners(keyed.contenders(rows));
  return { ...(await compute(context, stages, winners.rows, winners.crowdedKeys)), keyless: rows };
}

/** Whether the statistics prove that no value of a column is in two parts. */
function areApart(parts: SnapshotPart[], column: string): boolean {
  const ranges = parts.map((part) => part.rangeOf(column)).sort(([a], [b]) => a - b);
  return ranges.every(([min, max], index) => min <= max && min > (ranges[index - 1]?.[1] ?? -Infinity));
}

/**
 * A snapshot that is worked a few files at a time. A survey first finds the contested keys: those with rows in several
 * shards. Each shard holds their rows back, with those that have no key, and a last shard settles them together.
 */
export class Shards {
  private readonly area: WorkArea;
  /** Empty if no survey is needed. */
  private readonly buckets: number[];
  private readonly hash: string;

  constructor(
    private readonly context: TargetContext,
    private readonly stages: Stages,
    private readonly parts: SnapshotPart[],
    storage: Storage,
  ) {
    const { key } = stages.keyed;
    this.area = new WorkArea(context.workspace, storage);
    this.buckets = [
      ...Array(
        key.length > 0 && !key.some((column) => areApart(parts, column))
          ? Math.min(MAX_BUCKETS, Math.ceil(parts.length / 2))
          : 0,
      ).keys(),
    ];
    this.hash = `hash(${nameList(key)})`;
  }

  async survey(index: number): Promise<void> {
    if (this.buckets.length === 0) return;
    await this.area.once(`surveyed-${index}`, async () => {
      const hashes = await this.context.workspace.store(
        `SELECT ${this.hash} AS h FROM ${(await this.read(index)).sql}`,
      );
      for (const bucket of this.buckets)
        await this.area.saveRows(
          `keys-${index}-${bucket}`,
          `SELECT h, ${index} AS shard FROM ${hashes.sql} WHERE h % ${this.buckets.length} = ${bucket}`,
        );
    });
  }

  /** Needs every shard's survey. */
  async findContested(): Promise<void> {
    for (const bucket of this.buckets) {
      await this.area.once(`compared-${bucket}`, async () => {
        const hashes = await this.area.rows(this.parts.map((_, index) => `keys-${index}-${bucket}`));
        await this.area.saveRows(
          `contested-${bucket}`,
          `SELECT h FROM ${hashes.sql} GROUP BY h HAVING min(shard) < max(shard)`,
        );
      });
    }
  }

  /** Leaves a shard's result for `forEach` in another process. It needs stages of its own. */
  build(index: number): Promise<void> {
    return this.area.once(`built-${index}`, async (): Promise<BuiltNote> => {
      const prefix = `shard-${index}-${randomUUID()}`;
      const { result, specialKeys, unmatched } = await this.compute(index);
      await this.area.saveRows(`${prefix}-result`, `FROM ${result.sql}`);
      await this.area.saveRows(`${prefix}-special`, specialKeys);
      await this.area.saveRows(`${prefix}-answers`, this.stages.lookups.updates());
      return { prefix, unmatched, columns: this.columnsText() };
    });
  }

  /** Does whatever of the survey other processes have not done. */
  async prepare(): Promise<void> {
    await this.context.workspace.beginLongLoad();
    for (const index of this.parts.keys()) await this.survey(index);
    await this.findContested();
  }

  /** Hands over every shard, and computes those that are not built. Call it after `prepare`. */
  async forEach(take: (shard: Shard) => Promise<void>): Promise<void> {
    const { context, stages, parts } = this;
    const { runtime, pipeline, workspace } = context;
    for (const index of parts.keys()) {
      runtime.log.progress(`${pipeline.name}: shard ${index + 1} of ${parts.length}`);
      await workspace.scope(async () => take((await this.built(index)) ?? (await this.compute(index))));
    }
    if (stages.keyed.key.length === 0) return;
    const heldBack = await this.area.rows(parts.map((_, index) => `held-${index}`));
    await take(await computeWhole(context, stages, conform(heldBack, stages.keyed.columns)));
  }

  private async compute(index: number): Promise<Computed> {
    const rows = await this.read(index);
    if (this.stages.keyed.key.length === 0) return computeWhole(this.context, this.stages, rows);
    const contested =
      this.buckets.length > 0 && (await this.area.rows(this.buckets.map((bucket) => `contested-${bucket}`)));
    const isContested =
      contested && (await this.context.workspace.count(contested)) > 0
        ? `${this.hash} IN (FROM ${contested.sql})`
        : 'false';
    const isHeld = `(${isContested} OR ${anyNull(this.stages.keyed.key)})`;
    await this.area.saveRows(`held-${index}`, `FROM ${filtered(rows, isHeld).sql}`);
    return computeWhole(this.context, this.stages, filtered(rows, `NOT ${isHeld}`));
  }

  /** A result is dropped if the graph has changed under it, since all rows of an input value must share one answer. */
  private async built(index: number): Promise<Computed | undefined> {
    const note = await this.area.note<BuiltNote>(`built-${index}`);
    if (note?.columns !== this.columnsText()) return undefined;
    const read = (part: string): Promise<Relation> => this.area.rows([`${note.prefix}-${part}`]);
    if (!(await this.stages.lookups.adopt(await read('answers')))) return undefined;
    return {
      result: conform(await read('result'), this.stages.shape.columns),
      specialKeys: `FROM ${(await read('special')).sql}`,
      unmatched: note.unmatched,
    };
  }

  private read(index: number): Promise<Relation> {
    return (this.parts[index] as SnapshotPart).read();
  }

  private columnsText(): string {
    return this.stages.shape.columns.map(({ name, type }) => `${name} ${type}`).join();
  }
}
