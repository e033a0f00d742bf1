import { randomUUID } from 'node:crypto';
import type { SnapshotPart } from '../../delta/reader.js';
import type { Storage } from '../../storage/storage.js';
import { intoFields } from '../../transform/fields.js';
import type { Computed, Transform } from '../../transform/transform.js';
import { conform, distinct, emptyRelation, filtered, type Relation } from '../../workspace/relation.js';
import { anyNull, nameList } from '../../workspace/sql.js';
import type { StepContext } from '../open-target.js';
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

/** Whether the statistics prove that no value of a column is in two parts. */
function areApart(parts: SnapshotPart[], column: string): boolean {
  const ranges = parts.map((part) => part.rangeOf(column)).sort(([a], [b]) => a - b);
  return ranges.every(([min, max], index) => min <= max && min > (ranges[index - 1]?.[1] ?? -Infinity));
}

/**
 * A snapshot that is worked a few files at a time. A survey first finds the shared keys: those with rows in several
 * shards. Each shard holds their rows back, with those that have no key, and a last shard settles them together.
 */
export class Shards {
  private readonly area: WorkArea;
  /** Empty if no survey is needed. */
  private readonly buckets: number[];
  private readonly hash: string;

  constructor(
    private readonly context: Pick<StepContext, 'runtime' | 'pipeline' | 'workspace' | 'mode'>,
    private readonly transform: Transform,
    private readonly parts: SnapshotPart[],
    storage: Storage,
  ) {
    const { key, keyFields } = transform.keyed;
    this.area = new WorkArea(context.workspace, storage);
    const needsSurvey = parts.length > 1 && key.length > 0 && !keyFields.some(({ label }) => areApart(parts, label));
    const bucketCount = needsSurvey ? Math.min(MAX_BUCKETS, Math.ceil(parts.length / 2)) : 0;
    this.buckets = Array.from({ length: bucketCount }, (_, bucket) => bucket);
    this.hash = `hash(${nameList(key)})`;
  }

  /** For a snapshot that has one part, and so needs no survey. */
  async computeOnly(): Promise<Shard> {
    return this.computeWhole(await this.read(0));
  }

  /** Notes the hashes of a shard's keys. */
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
  async findSharedKeys(): Promise<void> {
    for (const bucket of this.buckets) {
      await this.area.once(`compared-${bucket}`, async () => {
        const hashes = await this.area.rows(this.parts.map((_, index) => `keys-${index}-${bucket}`));
        await this.area.saveRows(
          `shared-${bucket}`,
          `SELECT h FROM ${hashes.sql} GROUP BY h HAVING min(shard) < max(shard)`,
        );
      });
    }
  }

  /** Leaves a shard's result for `forEach` in another process. It needs a transform of its own. */
  build(index: number): Promise<void> {
    return this.area.once(`built-${index}`, async (): Promise<BuiltNote> => {
      const prefix = `shard-${index}-${randomUUID()}`;
      const { result, keysWithHiddenRows, unmatched } = await this.compute(index);
      await this.area.saveRows(`${prefix}-result`, `FROM ${result.sql}`);
      await this.area.saveRows(`${prefix}-hidden`, keysWithHiddenRows);
      await this.area.saveRows(`${prefix}-answers`, this.transform.lookups.updates());
      return { prefix, unmatched, columns: this.columnsText() };
    });
  }

  /** Does whatever of the survey other processes have not done. */
  async prepare(): Promise<void> {
    await this.context.workspace.beginLongLoad();
    for (const index of this.parts.keys()) await this.survey(index);
    await this.findSharedKeys();
  }

  /** Hands over every shard, and computes those that are not built. Call it after `prepare`. */
  async forEach(take: (shard: Shard) => Promise<void>): Promise<void> {
    const { context, transform, parts } = this;
    const { runtime, pipeline, workspace } = context;
    for (const index of parts.keys()) {
      runtime.log.progress(`${pipeline.name}: shard ${index + 1} of ${parts.length}`);
      await workspace.scope(async () => take((await this.built(index)) ?? (await this.compute(index))));
    }
    if (transform.keyed.key.length === 0) return;
    const heldBack = await this.area.rows(parts.map((_, index) => `held-${index}`));
    await take(await this.computeWhole(conform(heldBack, transform.keyed.fields)));
  }

  /** For source rows that include every row of each of their keys. */
  private async computeWhole(rows: Relation): Promise<Shard> {
    const { transform } = this;
    const { keyed } = transform;
    if (keyed.key.length === 0) return transform.compute({ rows });
    if (!this.context.mode.mirrorsSource) return transform.compute({ rows: distinct(rows) });
    const unique = await keyed.contendersIfUnique(rows);
    if (unique) return transform.compute({ rows: unique, repeatedKeys: emptyRelation(keyed.keyFields) });
    return { ...(await transform.compute(await keyed.winners(keyed.contenders(rows)))), keyless: rows };
  }

  private async compute(index: number): Promise<Computed> {
    const rows = await this.read(index);
    if (this.transform.keyed.key.length === 0) return this.computeWhole(rows);
    const shared = this.buckets.length > 0 && (await this.area.rows(this.buckets.map((bucket) => `shared-${bucket}`)));
    const isShared =
      shared && (await this.context.workspace.count(shared)) > 0 ? `${this.hash} IN (FROM ${shared.sql})` : 'false';
    const isHeld = `(${isShared} OR ${anyNull(this.transform.keyed.key)})`;
    await this.area.saveRows(`held-${index}`, `FROM ${filtered(rows, isHeld).sql}`);
    return this.computeWhole(filtered(rows, `NOT ${isHeld}`));
  }

  /** A result is dropped if the graph has changed under it, since all rows of an input value must share one answer. */
  private async built(index: number): Promise<Computed | undefined> {
    const note = await this.area.note<BuiltNote>(`built-${index}`);
    if (note?.columns !== this.columnsText()) return undefined;
    const read = (part: string): Promise<Relation> => this.area.rows([`${note.prefix}-${part}`]);
    if (!(await this.transform.lookups.adopt(await read('answers')))) return undefined;
    return {
      result: conform(await read('result'), this.transform.shape.columns),
      keysWithHiddenRows: `FROM ${(await read('hidden')).sql}`,
      unmatched: note.unmatched,
    };
  }

  private async read(index: number): Promise<Relation> {
    return intoFields(await (this.parts[index] as SnapshotPart).read(), this.transform.keyed.fields);
  }

  private columnsText(): string {
    return this.transform.shape.fields.map(({ name, label, type }) => `${name} ${label} ${type}`).join();
  }
}
