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
  noStoredRows,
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
import { SharedKeys } from './shared-keys.js';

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
  private readonly shared: SharedKeys;
  private readonly hash: string;

  constructor(
    private readonly context: StepContext,
    private readonly stages: Stages,
    private readonly input: SnapshotInput,
    private readonly mayCopy: boolean,
    /** The source has shown that every row has a key of its own. */
    private readonly isProvedUnique: boolean,
  ) {
    this.keyed = stages.transform.keyed;
    this.area = WorkArea.of(context.workspace, input.published?.area);
    this.shared = new SharedKeys(context.workspace, this.area, this.keyed, isProvedUnique ? [] : input.parts);
    this.hash = `hash(${nameList(this.keyed.key)})`;
  }

  survey(index: number): Promise<void> {
    return this.shared.survey(index);
  }

  async compare(): Promise<void> {
    await this.shared.provesUnique();
  }

  async computeOnly(): Promise<Shard> {
    const { rows, origin } = await this.read(0);
    return this.computeWhole(rows, origin);
  }

  async compute(index: number): Promise<Shard> {
    const { context, keyed, area } = this;
    const { rows, origin } = await this.read(index);
    if (!this.holdsBack) return this.computeWhole(rows, origin);
    const isUnique = await this.shared.provesUnique();
    const isShared = await this.shared.test();
    if (isUnique || (!isShared && (await keyed.contendersIfUnique(rows)))) {
      await area.saveRows(`held-${index}`, emptyRelation(keyed.fields));
      return this.computeUnique(keyed.contenders(rows), origin);
    }

    const tests = [anyNull(keyed.key), isShared ?? 'false'];
    if (this.input.isStreamed) {
      const repeated = await context.workspace.store(
        `SELECT ${this.hash} AS h FROM ${keyed.contenders(rows).sql} GROUP BY ALL HAVING count(*) > 1`,
      );
      if (repeated.rowCount > 0) tests.push(`${this.hash} IN (FROM ${repeated.sql})`);
    }
    const isHeld = `(${tests.join(' OR ')})`;
    await area.saveRows(`held-${index}`, this.withoutPlaces(filtered(rows, isHeld)));
    const own = filtered(rows, `NOT ${isHeld}`);
    return this.input.isStreamed ? this.computeUnique(keyed.contenders(own), origin) : this.computeWhole(own, origin);
  }

  private get holdsBack(): boolean {
    return this.keyed.key.length > 0 && !this.isProvedUnique;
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
    return this.shardOf({ rows, repeatedKeys: noStoredRows(this.keyed.keyFields) }, origin);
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
  private async read(index: number): Promise<{ rows: Relation; origin?: Origin }> {
    const { fields } = this.keyed;
    const part = this.input.parts[index] as SnapshotPart;
    if (!this.mayCopy || !part.readPlaced) return { rows: intoFields(await part.read(), fields) };
    const { rows, files } = await part.readPlaced();
    const names = namesOf([...fields, ...PLACE_COLUMNS]);
    return { rows: renamed(rows, names), origin: { files, rowBytes: part.rowBytes } };
  }

  private withoutPlaces(rows: Relation): Relation {
    const { fields } = this.keyed;
    return rows.columns.length > fields.length ? project(rows, namesOf(fields)) : rows;
  }
}
