import type { SnapshotPart } from '../../../delta/reader.js';
import { intoFields } from '../../../transform/fields.js';
import { rowsWithoutKey } from '../../../transform/invalid-rows.js';
import type { KeyedRows } from '../../../transform/keyed-rows.js';
import { conform, distinct, emptyRelation, filtered, type Relation } from '../../../workspace/relation.js';
import { anyNull, nameList } from '../../../workspace/sql.js';
import type { StepContext } from '../../open-target.js';
import { admit, notePassedOver, type Stages } from '../stages.js';
import { singleShard, tellProgress, type Shard, type ShardSequence, type SharedWork } from '../rows/change.js';
import type { SnapshotInput } from '../read.js';
import { BuiltShards } from '../../jobs/built-shards.js';
import { WorkArea } from '../../jobs/work-area.js';

/** Key hashes are compared a bucket at a time. */
const MAX_BUCKETS = 32;

/** Whether the statistics prove that no value of a column is in two parts. */
function areApart(parts: SnapshotPart[], column: string): boolean {
  const ranges = parts.map((part) => part.rangeOf(column)).sort(([a], [b]) => a - b);
  return ranges.every(([min, max], index) => min <= max && min > (ranges[index - 1]?.[1] ?? -Infinity));
}

/** The result for a whole snapshot. One shard is worked out at once, and several as they are asked for. */
export async function snapshotShards(
  context: StepContext,
  stages: Stages,
  input: SnapshotInput,
): Promise<ShardSequence> {
  const shards = new SnapshotShards(context, stages, input);
  if (input.parts.length === 1 && !input.isStreamed)
    return singleShard(await shards.computeWhole(await shards.read(0)));
  const { workspace } = context;
  const { threadBytes } = input.parts[0] as SnapshotPart;
  await workspace.expectManyShards(input.limits.maxDecodedBytes, threadBytes);
  if (input.isStreamed) await workspace.engine.keepThreadsThatFit(threadBytes);
  return { shared: shards, forEach: (take) => shards.forEach(take) };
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
  private isCompared = false;

  constructor(
    private readonly context: StepContext,
    private readonly stages: Stages,
    private readonly input: SnapshotInput,
  ) {
    const { parts } = input;
    this.keyed = stages.transform.keyed;
    const { key, keyFields } = this.keyed;
    this.area = WorkArea.of(context.workspace, input.published?.area);
    const needsSurvey = parts.length > 1 && key.length > 0 && !keyFields.some(({ label }) => areApart(parts, label));
    const bucketCount = needsSurvey ? Math.min(MAX_BUCKETS, Math.ceil(parts.length / 2)) : 0;
    this.buckets = Array.from({ length: bucketCount }, (_, bucket) => bucket);
    this.hash = `hash(${nameList(key)})`;
  }

  /** Notes the hashes of a part's keys. */
  async survey(index: number): Promise<void> {
    if (this.buckets.length === 0) return;
    await this.area.once(`surveyed-${index}`, async () => {
      const hashes = await this.context.workspace.store(
        `SELECT ${this.hash} AS h, ${index} AS shard FROM ${(await this.read(index)).sql}`,
      );
      for (const bucket of this.buckets)
        await this.area.saveRows(`keys-${index}-${bucket}`, filtered(hashes, `h % ${this.buckets.length} = ${bucket}`));
      return {};
    });
  }

  /** Finds the shared keys. */
  async compare(): Promise<void> {
    const { parts } = this.input;
    if (this.isCompared) return;
    for (const index of parts.keys()) await this.survey(index);
    for (const bucket of this.buckets) {
      await this.area.once(`compared-${bucket}`, async () => {
        const hashes = await this.area.rows(parts.map((_, index) => `keys-${index}-${bucket}`));
        const shared = `SELECT h FROM ${hashes.sql} GROUP BY h HAVING min(shard) < max(shard)`;
        await this.area.saveRows(`shared-${bucket}`, await this.context.workspace.view(shared));
        return {};
      });
    }
    this.isCompared = true;
  }

  async compute(index: number): Promise<Shard> {
    const { keyed } = this;
    const rows = await this.read(index);
    if (keyed.key.length === 0) return this.computeWhole(rows);
    const tests = (await this.heldHashes(rows)).map((hashes) => `${this.hash} IN (FROM ${hashes.sql})`);
    const isHeld = `(${[...tests, anyNull(keyed.key)].join(' OR ')})`;
    await this.area.saveRows(`held-${index}`, filtered(rows, isHeld));
    const own = filtered(rows, `NOT ${isHeld}`);
    return this.input.isStreamed ? this.computeUnique(keyed.contenders(own)) : this.computeWhole(own);
  }

  /** The hashes of the keys whose rows a part holds back. None of the relations is empty. */
  private async heldHashes(rows: Relation): Promise<Relation[]> {
    const { keyed, buckets } = this;
    const { workspace } = this.context;
    const held: Relation[] = [];
    if (buckets.length > 0) {
      const shared = await this.area.rows(buckets.map((bucket) => `shared-${bucket}`));
      if ((await workspace.count(shared)) > 0) held.push(shared);
    }
    if (this.input.isStreamed) {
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
        if (keyed.key.length > 0) heldCount += await workspace.count(await area.rows([`held-${index}`]));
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
  async computeWhole(rows: Relation): Promise<Shard> {
    const { context, stages, keyed } = this;
    if (keyed.key.length === 0) return this.shardOf({ rows });
    if (!context.mode.mirrorsSource) return this.shardOf({ rows: distinct(rows) });
    const unique = await keyed.contendersIfUnique(rows);
    if (unique) return this.computeUnique(unique);
    const winners = await keyed.winners(keyed.contenders(rows));
    if (!context.position) await notePassedOver(context, stages, rows, winners.rows);
    const keyless = (await keyed.lacksAnyKey(rows)) ? await rowsWithoutKey(stages.invalidRows, keyed, rows) : undefined;
    return { ...(await this.shardOf(winners)), keyless };
  }

  private computeUnique(rows: Relation): Promise<Shard> {
    return this.shardOf({ rows, repeatedKeys: emptyRelation(this.keyed.keyFields) });
  }

  private async shardOf(winners: { rows: Relation; repeatedKeys?: Relation }): Promise<Shard> {
    const { context, stages } = this;
    return {
      ...(await admit(context, stages, await stages.transform.compute(winners))),
      hasUniqueKeys: !stages.transform.lookups.repeatsRows,
    };
  }

  async read(index: number): Promise<Relation> {
    return intoFields(await (this.input.parts[index] as SnapshotPart).read(), this.keyed.fields);
  }
}
