import { DuckDBTypeId } from '@duckdb/node-api';
import type { SnapshotPart } from '../../../delta/reader.js';
import { PLACE_COLUMNS, type Origin } from '../../../delta/traced-rows.js';
import { intoFields } from '../../../transform/fields.js';
import { rowsWithoutKey } from '../../../transform/invalid-rows.js';
import type { KeyedRows } from '../../../transform/keyed-rows.js';
import {
  conform,
  distinct,
  emptyRelation,
  filtered,
  namesOf,
  project,
  renamed,
  type Relation,
} from '../../../workspace/relation.js';
import { anyNull, nameList } from '../../../workspace/sql.js';
import type { StepContext } from '../../open-target.js';
import { admit, notePassedOver, type Stages } from '../stages.js';
import { singleShard, tellProgress, type Shard, type ShardSequence, type SharedWork } from '../rows/change.js';
import type { SnapshotInput } from '../read.js';
import { BuiltShards } from '../../jobs/built-shards.js';
import { WorkArea } from '../../jobs/work-area.js';
import { traced } from './passing-columns.js';

/** Key hashes are compared a bucket at a time. */
const MAX_BUCKETS = 32;

const WHOLE_NUMBERS = [DuckDBTypeId.INTEGER, DuckDBTypeId.BIGINT];

/** What is known before any shard is computed. */
interface Findings {
  /** Some keys may have rows in several parts. */
  mayShare: boolean;
  /** It is certain that no key repeats, not even within a part. */
  isUnique: boolean;
}

type Range = [min: number, max: number];

/** Whether these bounds of each part's values prove that no value is in two parts. */
function areApart(ranges: Range[]): boolean {
  return ranges
    .toSorted(([a], [b]) => a - b)
    .every(([min, max], index, all) => min <= max && min > (all[index - 1]?.[1] ?? -Infinity));
}

/** The result for a whole snapshot. One shard is worked out at once, and several as they are asked for. */
export async function snapshotShards(
  context: StepContext,
  stages: Stages,
  input: SnapshotInput,
  mayCopy = false,
): Promise<ShardSequence> {
  const shards = new SnapshotShards(context, stages, input, mayCopy, await proveUnique(context, input));
  if (input.parts.length === 1 && !input.isStreamed) return singleShard(await shards.computeOnly());
  const { workspace } = context;
  const { threadBytes } = input.parts[0] as SnapshotPart;
  await workspace.expectManyShards(input.limits.maxDecodedBytes, threadBytes);
  if (input.isStreamed) await workspace.engine.keepThreadsThatFit(threadBytes);
  return { shared: shards, forEach: (take) => shards.forEach(take) };
}

/** With `unpivot`, the source can tell from far fewer rows that no key repeats. A job's tasks share what it tells. */
async function proveUnique({ workspace, source, pipeline }: StepContext, input: SnapshotInput): Promise<boolean> {
  if (!pipeline.unpivot) return false;
  const { isUnique } = await WorkArea.of(workspace, input.published?.area).once('proved', async () => ({
    isUnique: await source.table.hasUniqueKey?.(input.end.version, pipeline.key),
  }));
  return isUnique === true;
}

/**
 * A snapshot that is worked a part at a time. A survey first finds the shared keys: those with rows in several
 * parts. Each shard holds their rows back, with those that have no key, and the last shards settle them. A streamed part
 * also holds back the keys that repeat within it.
 */
class SnapshotShards implements SharedWork {
  private readonly area: WorkArea;
  private readonly keyed: KeyedRows;
  /** Empty if no survey is needed. */
  private readonly buckets: number[];
  private readonly hash: string;
  private found: Findings | undefined;

  constructor(
    private readonly context: StepContext,
    private readonly stages: Stages,
    private readonly input: SnapshotInput,
    private readonly mayCopy: boolean,
    /** The source has shown that every row has a key of its own. */
    private readonly isProvedUnique: boolean,
  ) {
    const { parts } = input;
    this.keyed = stages.transform.keyed;
    const { key, keyFields } = this.keyed;
    this.area = WorkArea.of(context.workspace, input.published?.area);
    const needsSurvey =
      !isProvedUnique &&
      parts.length > 1 &&
      key.length > 0 &&
      !keyFields.some(({ label }) => areApart(parts.map((part) => part.rangeOf(label))));
    const bucketCount = needsSurvey ? Math.min(MAX_BUCKETS, Math.ceil(parts.length / 2)) : 0;
    this.buckets = Array.from({ length: bucketCount }, (_, bucket) => bucket);
    this.hash = `hash(${nameList(key)})`;
  }

  async survey(index: number): Promise<void> {
    if (this.buckets.length > 0) await this.surveyed(index);
  }

  /** Saves the hashes of a part's keys. Gives the bounds of a whole number in the key, which the log lacks for a section. */
  private surveyed(index: number): Promise<{ min: number | null; max: number | null }> {
    const { workspace } = this.context;
    const number = this.keyed.keyFields.find(({ type }) => WHOLE_NUMBERS.includes(type.typeId))?.name ?? 'NULL';
    return this.area.once(`surveyed-${index}`, async () => {
      const { rows } = await this.read(index, false);
      const keys = await workspace.store(
        `SELECT ${this.hash} AS h, ${index} AS shard, ${number} AS n FROM ${rows.sql}`,
      );
      for (const bucket of this.buckets) {
        const inBucket = filtered(keys, `h % ${this.buckets.length} = ${bucket}`);
        await this.area.saveRows(`keys-${index}-${bucket}`, project(inBucket, ['h', 'shard']));
      }
      return workspace.row(`SELECT min(n)::DOUBLE AS min, max(n)::DOUBLE AS max FROM ${keys.sql}`);
    });
  }

  /** Finds the shared keys. */
  async compare(): Promise<void> {
    await this.findings();
  }

  private async findings(): Promise<Findings> {
    if (this.buckets.length === 0) return { mayShare: false, isUnique: false };
    return (this.found ??= await this.area.once('compared', async () => {
      const ranges: Range[] = [];
      for (const index of this.input.parts.keys()) {
        const { min, max } = await this.surveyed(index);
        ranges.push([min ?? NaN, max ?? NaN]);
      }
      if (areApart(ranges)) return { mayShare: false, isUnique: false };
      const notes: { isUnique: boolean }[] = [];
      for (const bucket of this.buckets)
        notes.push(await this.area.once(`compared-${bucket}`, () => this.compareBucket(bucket)));
      const isUnique = notes.every((note) => note.isUnique);
      return { mayShare: !isUnique, isUnique };
    }));
  }

  private async compareBucket(bucket: number): Promise<{ isUnique: boolean }> {
    const { workspace } = this.context;
    const hashes = await this.area.rows(this.input.parts.map((_, index) => `keys-${index}-${bucket}`));
    const repeated = await workspace.store(`SELECT h FROM ${hashes.sql} GROUP BY h HAVING count(*) > 1`);
    const shared = `(SELECT h FROM ${hashes.sql} SEMI JOIN ${repeated.sql} USING (h) GROUP BY h HAVING min(shard) < max(shard))`;
    await this.area.saveRows(
      `shared-${bucket}`,
      repeated.rowCount > 0 ? { sql: shared, columns: repeated.columns } : repeated,
    );
    return { isUnique: repeated.rowCount === 0 };
  }

  async computeOnly(): Promise<Shard> {
    const { rows, origin } = await this.read(0);
    return this.computeWhole(rows, origin);
  }

  async compute(index: number): Promise<Shard> {
    const { keyed } = this;
    const found = await this.findings();
    const { rows, origin } = await this.read(index);
    if (!this.holdsBack) return this.computeWhole(rows, origin);
    const tests = (await this.heldHashes(rows, found)).map((hashes) => `${this.hash} IN (FROM ${hashes.sql})`);
    const isHeld = `(${[...tests, anyNull(keyed.key)].join(' OR ')})`;
    await this.area.saveRows(`held-${index}`, this.withoutPlaces(filtered(rows, isHeld)));
    const own = filtered(rows, `NOT ${isHeld}`);
    const isUnique = this.input.isStreamed || (found.isUnique && this.context.mode.mirrorsSource);
    return isUnique ? this.computeUnique(keyed.contenders(own), origin) : this.computeWhole(own, origin);
  }

  private get holdsBack(): boolean {
    return this.keyed.key.length > 0 && !this.isProvedUnique;
  }

  /** The hashes of the keys whose rows a part holds back. None of the relations is empty. */
  private async heldHashes(rows: Relation, { mayShare, isUnique }: Findings): Promise<Relation[]> {
    const { keyed, buckets } = this;
    const { workspace } = this.context;
    const held: Relation[] = [];
    if (isUnique) return held;
    if (mayShare) {
      const shared = await this.area.rows(buckets.map((bucket) => `shared-${bucket}`));
      if ((await workspace.count(shared)) > 0) held.push(shared);
    }
    if (this.input.isStreamed && !(await keyed.contendersIfUnique(rows))) {
      const repeated = await workspace.store(
        `SELECT ${this.hash} AS h FROM ${keyed.contenders(rows).sql} GROUP BY ALL HAVING count(*) > 1`,
      );
      if (repeated.rowCount > 0) held.push(repeated);
    }
    return held;
  }

  /** Hands over every shard, and computes those that are not built. */
  async forEach(take: (shard: Shard, isLast: boolean) => Promise<void>): Promise<void> {
    const { context, stages, keyed, area } = this;
    const { parts, limits } = this.input;
    const { workspace } = context;
    await this.compare();
    const built = new BuiltShards(context, stages, area);
    let heldCount = 0;
    for (const index of parts.keys()) {
      tellProgress(context, index, parts.length);
      await workspace.scope(async () => {
        const shard = (await built.take(index)) ?? (await this.compute(index));
        if (this.holdsBack) heldCount += await workspace.count(await area.rows([`held-${index}`]));
        await take(shard, index === parts.length - 1 && heldCount === 0);
      });
    }
    if (heldCount === 0) return;

    const heldBack = conform(await area.rows(parts.map((_, index) => `held-${index}`)), keyed.fields);
    const heldBytes = heldCount * (parts[0]?.rowBytes ?? 0);
    const count = Math.min(heldCount, Math.ceil(heldBytes / limits.maxDecodedBytes)) || 1;
    for (let index = 0; index < count; index++) {
      const rows = filtered(
        heldBack,
        `CASE WHEN ${anyNull(keyed.key)} THEN 0 ELSE ${this.hash} % ${count} END = ${index}`,
      );
      await workspace.scope(async () => take(await this.computeWhole(rows), index === count - 1));
    }
  }

  /** For source rows that include every row of each of their keys. */
  private async computeWhole(given: Relation, origin?: Origin): Promise<Shard> {
    const { context, stages, keyed } = this;
    if (keyed.key.length === 0) return this.shardOf({ rows: given }, origin);
    if (this.isProvedUnique) return this.computeUnique(keyed.contenders(given), origin);
    const rows = this.withoutPlaces(given);
    if (!context.mode.mirrorsSource) return this.shardOf({ rows: distinct(rows) });
    const unique = await keyed.contendersIfUnique(given);
    if (unique) return this.computeUnique(unique, origin);
    const winners = await keyed.winners(keyed.contenders(rows));
    if (!context.position) await notePassedOver(context, stages, rows, winners.rows);
    const keyless = (await keyed.lacksAnyKey(rows)) ? await rowsWithoutKey(stages.invalidRows, keyed, rows) : undefined;
    const shard = await (origin && (await context.workspace.stored(winners.repeatedKeys)).rowCount === 0
      ? this.computeUnique(keyed.contenders(given), origin)
      : this.shardOf(winners));
    return { ...shard, keyless };
  }

  private computeUnique(rows: Relation, origin: Origin | undefined): Promise<Shard> {
    return this.shardOf({ rows, repeatedKeys: emptyRelation(this.keyed.keyFields) }, origin);
  }

  private async shardOf(winners: { rows: Relation; repeatedKeys?: Relation }, origin?: Origin): Promise<Shard> {
    const { context, stages } = this;
    const computed = await stages.transform.compute(winners, origin ? PLACE_COLUMNS : []);
    const admitted = await admit(context, stages, computed);
    const hasUniqueKeys = !stages.transform.lookups.repeatsRows;
    const isTraced = origin && hasUniqueKeys && admitted.invalid.rowCount === 0;
    return { ...admitted, hasUniqueKeys, ...(isTraced && { rows: traced(stages, admitted, computed, origin) }) };
  }

  /** With an `origin`, the rows have their places too. */
  private async read(index: number, wantsOrigin = this.mayCopy): Promise<{ rows: Relation; origin?: Origin }> {
    const { fields } = this.keyed;
    const part = this.input.parts[index] as SnapshotPart;
    if (!wantsOrigin || !part.readPlaced) return { rows: intoFields(await part.read(), fields) };
    const { rows, files } = await part.readPlaced();
    const names = namesOf([...fields, ...PLACE_COLUMNS]);
    return { rows: renamed(rows, names), origin: { files, rowBytes: part.rowBytes } };
  }

  private withoutPlaces(rows: Relation): Relation {
    const { fields } = this.keyed;
    return rows.columns.length > fields.length ? project(rows, namesOf(fields)) : rows;
  }
}
