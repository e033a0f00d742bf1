import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../../concurrency.js';
import type { Part } from '../../../delta/reader.js';
import { intoChangeRows } from '../../../transform/change-rows.js';
import { intoFields } from '../../../transform/fields.js';
import type { StaleRows } from '../../../transform/net.js';
import { MANY_COLUMNS } from '../../../workspace/budget.js';
import {
  boundsOf,
  countRangesSampled,
  KeyRanges,
  keyValue,
  rangesMet,
  surveyKeys,
  type KeySurvey,
  type KeyValue,
  type SampleKey,
} from '../../../table/key-ranges.js';
import { conform, filtered, namesOf, project, union, type Column, type Relation } from '../../../workspace/relation.js';
import { copyToParquet } from '../../../workspace/row-files.js';
import type { StepContext } from '../../open-target.js';
import { tellProgress, type Shard, type ShardSequence, type SharedWork } from '../rows/change.js';
import { rowBytesOf, type ChangeInput } from '../read.js';
import { staleAmong } from '../rows/stale-rows.js';
import { BuiltShards } from '../../jobs/built-shards.js';
import { COPIES_OF_STALE_ROW } from './limits.js';
import { WorkArea } from '../../jobs/work-area.js';

/** A part that more shards need is split into files for them. Any other is read by each. */
const MAX_READS_OF_PART = 3;
/** So many full parts fit on temporary disk beside a shard's result. Smaller ones, such as sections of a file, may be more. */
const MAX_PARTS_AT_ONCE = { full: 4, small: 6 };
/** In one process, the split files of only this many shards are on temporary disk at once. */
const SHARDS_PER_ROUND = 4;

/** Rows up to this size are copied for a shard if more than so many shards have rows in their part. */
const COPIED_ROWS = { maxBytes: 256, shardsInPart: 2 };

/** A row to repair goes among the change rows under this version, which no commit has. */
const STALE = -1;

interface Division {
  bounds: SampleKey[];
  /** For each part, the shards in whose range it has keys. */
  shardsOfParts: number[][];
  /** For each part, about how many of those have rows in it. */
  spreads: number[];
}

/** The names of the files into which a part was split, by shard. */
type SplitFiles = Record<number, string[]>;

type ShardOf = (changes: Relation, staleRows?: StaleRows) => Promise<Shard>;

/**
 * A large change or repair, cut into ranges of its key, so that all that happens to a key is in one shard. Ranges, unlike
 * hashes, let a shard skip most of the source's files and of the target's.
 */
export class ChangeShards implements SharedWork {
  private readonly area: WorkArea;
  private readonly parts: Part[];
  private readonly key: KeyValue[];
  private readonly noRows: Relation;

  constructor(
    private readonly context: StepContext,
    private readonly input: ChangeInput,
    private readonly shardOf: ShardOf,
  ) {
    const { transform, bound } = input.stages;
    this.area = WorkArea.of(context.workspace, input.published?.area);
    this.parts = [...input.changeParts, ...input.sourceParts];
    this.noRows = intoChangeRows(undefined, transform.keyed.fields);
    // Spellings that the table takes for one key must meet in one shard.
    this.key = bound.hasLooseKey
      ? bound.storedKeyValues().map((sql, index) => keyValue(`(${sql})`, (bound.keyColumns[index] as Column).type))
      : transform.keyed.keyFields.map(({ name, type }) => keyValue(`k.${name}`, type));
  }

  async sequence(): Promise<ShardSequence> {
    await this.context.workspace.expectManyShards(this.input.limits.maxDecodedBytes, this.parts[0]?.threadBytes);
    return { shared: this, forEach: (take) => this.forEach(take) };
  }

  async survey(index: number): Promise<void> {
    if (this.key.length > 0 && index < this.parts.length) await this.surveyOf(index);
  }

  async compare(): Promise<void> {
    await this.divide();
  }

  async split(index: number): Promise<void> {
    const division = await this.divide();
    if (this.isScattered(division, index)) await this.splitFiles(division, index, 0);
  }

  async compute(index: number): Promise<Shard | undefined> {
    const division = await this.divide();
    return index < this.countOf(division) ? this.computeShard(division, index) : undefined;
  }

  private async forEach(take: (shard: Shard, isLast: boolean) => Promise<void>): Promise<void> {
    const { context, input, area } = this;
    const division = await this.divide();
    const count = this.countOf(division);
    const built = new BuiltShards(context, input.stages, area);
    for (let index = 0; index < count; index++) {
      tellProgress(context, index, count);
      await context.workspace.scope(async () =>
        take((await built.take(index)) ?? (await this.computeShard(division, index)), index === count - 1),
      );
    }
  }

  private countOf({ bounds }: Division): number {
    return this.key.length > 0 ? bounds.length + 1 : this.parts.length;
  }

  private surveyOf(index: number): Promise<KeySurvey & { weight: number }> {
    const { workspace } = this.context;
    const { decodedBytes, rowBytes } = this.parts[index] as Part;
    return this.area.once(`surveyed-${index}`, async () => {
      const survey = await surveyKeys(workspace, this.key, await this.read(index));
      const isStale = index >= this.input.changeParts.length;
      return { ...survey, weight: isStale ? COPIES_OF_STALE_ROW * survey.rowCount * rowBytes : decodedBytes };
    });
  }

  /** Rows without a key are only appended, so their parts can be their shards. */
  private async divide(): Promise<Division> {
    if (this.key.length === 0) return { bounds: [], shardsOfParts: this.parts.map((_, index) => [index]), spreads: [] };
    return this.area.once('divided', async () => {
      const surveys = [];
      for (const index of this.parts.keys()) surveys.push(await this.surveyOf(index));
      const bounds = boundsOf(surveys, this.input.shardCount);
      return {
        bounds,
        shardsOfParts: surveys.map((survey) => rangesMet(survey, bounds)),
        spreads: surveys.map((survey) => countRangesSampled(survey, bounds)),
      };
    });
  }

  /** Splitting holds a chunk of every column for every shard, so the widest rows are not split. */
  private isScattered(division: Division, index: number): boolean {
    return (division.spreads[index] ?? 0) > MAX_READS_OF_PART && this.noRows.columns.length <= MANY_COLUMNS;
  }

  /** Splits off a part's rows for the round that has this shard, unless that is done. A job has only one round. */
  private splitFiles(division: Division, index: number, shard: number): Promise<SplitFiles> {
    const { context, input, area } = this;
    const { workspace } = context;
    const perRound = input.published ? this.countOf(division) : SHARDS_PER_ROUND;
    const first = shard - (shard % perRound);
    return area.once(`split-${index}-${first}`, async () => {
      const ranges = new KeyRanges(this.key, division.bounds);
      const rows = ranges.within(await this.read(index), first, first + perRound - 1);
      const query = `SELECT *, ${ranges.number} AS shard FROM ${rows.sql} k`;
      const options = ['PARTITION_BY shard', 'RETURN_STATS'];
      const written = await workspace.rows<{ filename: string; partition_keys: { value: string }[] }>(
        copyToParquet(query, workspace.scratchPath(), rows.columns.length, options),
      );
      const files: SplitFiles = {};
      await mapConcurrently(written, ({ filename, partition_keys: [number] }) => {
        const name = `split-${index}-${randomUUID()}`;
        (files[Number(number?.value)] ??= []).push(name);
        return area.saveFile(name, filename);
      });
      return files;
    });
  }

  private async computeShard(division: Division, shard: number): Promise<Shard> {
    const { input, area, noRows } = this;
    const { keyed, lookups } = input.stages.transform;
    const needed = [...this.parts.keys()].filter((index) => division.shardsOfParts[index]?.includes(shard));
    const splitNames: string[] = [];
    const readers: (() => Promise<Relation>)[] = [];
    for (const index of needed) {
      if (this.isScattered(division, index))
        splitNames.push(...((await this.splitFiles(division, index, shard))[shard] ?? []));
      else readers.push(async () => this.inShard(division, await this.read(index), shard));
    }
    // In a job, a task may be run again.
    if (!input.published) area.removeAfterScope(splitNames);
    if (splitNames.length > 0) readers.push(async () => conform(await area.rows(splitNames), noRows.columns));
    const rows = await this.gather(readers, needed, division);
    if (!lookups.needsRepair) return this.shardOf(rows);
    const staleRows = project(filtered(rows, `commit_version = ${STALE}`), namesOf(keyed.fields));
    return this.shardOf(filtered(rows, `commit_version <> ${STALE}`), { rows: staleRows, areWinners: false });
  }

  /**
   * A few files are read again by each statement, which is quicker than a copy. But short rows are copied if they take
   * a join to find, as those to repair do, or lie among those of several other shards.
   */
  private async gather(readers: (() => Promise<Relation>)[], needed: number[], division: Division): Promise<Relation> {
    const { changeParts, limits } = this.input;
    const fileBytes = needed.reduce((sum, index) => sum + (this.parts[index] as Part).fileBytes, 0);
    const areSmall = fileBytes <= (MAX_PARTS_AT_ONCE.full / 2) * limits.maxFileBytes;
    const areHardToFind = needed.some(
      (index) => index >= changeParts.length || (division.spreads[index] ?? 0) > COPIED_ROWS.shardsInPart,
    );
    const areShort = rowBytesOf(this.input) <= COPIED_ROWS.maxBytes;
    if (readers.length > MAX_PARTS_AT_ONCE[areSmall ? 'small' : 'full'] || (areHardToFind && areShort))
      return this.context.workspace.collect(readers, async (read) => `FROM ${(await read()).sql}`);
    const parts: Relation[] = [];
    for (const read of readers) parts.push(await read());
    return parts[0] ? union(parts[0], ...parts.slice(1)) : this.noRows;
  }

  private inShard({ bounds }: Division, rows: Relation, shard: number): Relation {
    return this.key.length > 0 ? new KeyRanges(this.key, bounds).within(rows, shard) : rows;
  }

  /** A part's change rows, or its rows to repair in the same columns. */
  private async read(index: number): Promise<Relation> {
    const { changeParts, stages } = this.input;
    const { fields } = stages.transform.keyed;
    const rows = await (this.parts[index] as Part).read();
    if (index < changeParts.length) return intoChangeRows(rows, fields);
    const stale = staleAmong(stages.transform, intoFields(rows, fields));
    const sql = `(SELECT *, '' AS change_type, ${STALE}::BIGINT AS commit_version FROM ${stale.sql})`;
    return { sql, columns: this.noRows.columns };
  }
}
