/** Cuts rows into ranges of their key that hold about equal shares of them. */
import { DuckDBTypeId, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { isNested, type Column, type Relation } from '../workspace/relation.js';
import { anyNull, quoteName, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';

const SAMPLE_KEYS = 256;
const MAX_LEADING_COLUMNS = 6;

/** One value of the key, in the row `k`. */
export interface KeyValue {
  sql: string;
  type: DuckDBType;
}

/** A key, as plain data. For each of its values, `order` has a text that sorts as the value does. */
export interface SampleKey {
  order: string[];
  texts: string[];
}

/** What some rows' keys are like. */
export interface KeySurvey {
  rowCount: number;
  hasNull: boolean;
  samples: SampleKey[];
  /** The `order` of the lowest and the highest first value. Null unless some key has no NULL. */
  low: string | null;
  high: string | null;
}

export function keyValue(sql: string, type: DuckDBType): KeyValue {
  // Parquet's statistics need not cover NaN, so floats go by their text. Adding zero turns -0.0 into 0.0, its equal.
  const isFloat = type.typeId === DuckDBTypeId.FLOAT || type.typeId === DuckDBTypeId.DOUBLE;
  return isFloat ? { sql: `(${sql} + 0)::VARCHAR`, type: VARCHAR } : { sql, type };
}

/** The values of the first columns of a key that can be ordered. So many tell rows apart well enough to cut them into ranges. */
export function leadingValues(key: Column[]): KeyValue[] {
  return key
    .filter(({ type }) => !isNested(type))
    .slice(0, MAX_LEADING_COLUMNS)
    .map(({ name, type }) => keyValue(`k.${quoteName(name)}`, type));
}

function orderOf(value: string): string {
  return `hex(create_sort_key(${value}, 'ASC NULLS FIRST'))`;
}

function compareKeys(a: SampleKey, b: SampleKey): number {
  const at = a.order.findIndex((value, index) => value !== b.order[index]);
  if (at < 0) return 0;
  return (a.order[at] as string) < (b.order[at] as string) ? -1 : 1;
}

/** The keys as `v0`, `v1`… and the condition that one has no NULL. */
function keysOf(key: KeyValue[], rows: Relation): { sql: string; names: string[]; isWhole: string } {
  const names = key.map((_, index) => `v${index}`);
  const sql = `(SELECT ${key.map(({ sql }, index) => `${sql} AS ${names[index]}`).join(', ')} FROM ${rows.sql} k)`;
  return { sql, names, isWhole: `NOT ${anyNull(names)}` };
}

function sampleKeys(workspace: Workspace, key: KeyValue[], rows: Relation): Promise<SampleKey[]> {
  const { sql, names, isWhole } = keysOf(key, rows);
  return workspace.rows<SampleKey>(
    `SELECT [${names.map(orderOf).join(', ')}] AS "order", [${names.map((name) => `${name}::VARCHAR`).join(', ')}] AS texts
     FROM (FROM (FROM ${sql} WHERE ${isWhole}) USING SAMPLE reservoir(${SAMPLE_KEYS} ROWS))`,
  );
}

export async function surveyKeys(workspace: Workspace, key: KeyValue[], rows: Relation): Promise<KeySurvey> {
  const { sql, isWhole } = keysOf(key, rows);
  const totals = await workspace.row<Omit<KeySurvey, 'samples'>>(
    `SELECT count(*)::DOUBLE AS "rowCount", count(*) FILTER (${isWhole}) < count(*) AS "hasNull",
       CASE WHEN count(v0) > 0 THEN ${orderOf('min(v0)')} END AS low, CASE WHEN count(v0) > 0 THEN ${orderOf('max(v0)')} END AS high
     FROM ${sql}`,
  );
  return { ...totals, samples: await sampleKeys(workspace, key, rows) };
}

/** The keys at which the second and later of up to `count` ranges begin. `weight` is the work in a survey's rows. */
export function boundsOf(surveys: { samples: SampleKey[]; weight: number }[], count: number): SampleKey[] {
  const weighted = surveys
    .flatMap(({ samples, weight }) => samples.map((key) => ({ key, weight: weight / samples.length })))
    .sort((a, b) => compareKeys(a.key, b.key));
  const share = weighted.reduce((sum, { weight }) => sum + weight, 0) / count;
  const bounds: SampleKey[] = [];
  let below = 0;
  let previous: SampleKey | undefined;
  for (const { key, weight } of weighted) {
    const isDue = bounds.length + 1 < count && below >= share * (bounds.length + 1);
    if (isDue && previous && compareKeys(previous, key) < 0) bounds.push(key);
    below += weight;
    previous = key;
  }
  return bounds;
}

/** Up to `count` ranges with about as many of these rows in each. */
export async function evenRanges(
  workspace: Workspace,
  key: KeyValue[],
  rows: Relation,
  count: number,
): Promise<KeyRanges> {
  return new KeyRanges(key, boundsOf([{ samples: await sampleKeys(workspace, key, rows), weight: 1 }], count));
}

/** Works through up to `count` even ranges of `keys`, and frees what each has stored. `within` gives some rows' share of the range. */
export async function eachRange(
  workspace: Workspace,
  keys: Relation,
  count: number,
  work: (within: (rows: Relation) => Relation) => Promise<unknown>,
): Promise<void> {
  const ranges = await evenRanges(workspace, leadingValues(keys.columns), keys, count);
  for (let range = 0; range < ranges.count; range++)
    await workspace.scope(() => work((rows) => ranges.within(rows, range)));
}

/** The ranges, by number, in which the surveyed rows may lie. */
export function rangesMet({ hasNull, low, high }: KeySurvey, bounds: SampleKey[]): number[] {
  const firstValues = bounds.map(({ order }) => order[0] as string);
  return Array.from({ length: bounds.length + 1 }, (_, range) => range).filter((range) => {
    if (range === 0 && hasNull) return true;
    if (low === null || high === null) return false;
    return (firstValues[range - 1] ?? high) <= high && (firstValues[range] ?? low) >= low;
  });
}

/** How many ranges have one of the sampled keys. */
export function countRangesSampled({ samples }: KeySurvey, bounds: SampleKey[]): number {
  return new Set(samples.map((key) => bounds.findLastIndex((bound) => compareKeys(bound, key) <= 0))).size;
}

/** Ranges that together hold every key once. A key with a NULL is in the first. */
export class KeyRanges {
  private readonly hasNull: string;

  constructor(
    private readonly key: KeyValue[],
    private readonly bounds: SampleKey[],
  ) {
    this.hasNull = `(${key.map(({ sql }) => `${sql} IS NULL`).join(' OR ')})`;
  }

  get count(): number {
    return this.bounds.length + 1;
  }

  /** The rows of one range, or of all from `first` to `last`. */
  within(rows: Relation, first: number, last = first): Relation {
    const [start, end] = [this.bounds[first - 1], this.bounds[last]];
    const isBeforeEnd = end ? this.compared('<', end) : 'true';
    const condition = start
      ? `NOT ${this.hasNull} AND ${this.compared('>=', start)} AND ${isBeforeEnd}`
      : `${this.hasNull} OR ${isBeforeEnd}`;
    return { sql: `(SELECT k.* FROM ${rows.sql} k WHERE ${condition})`, columns: rows.columns };
  }

  /** SQL for the number of the range of the row `k`. */
  get number(): string {
    const search = (first: number, last: number): string => {
      if (first === last) return String(first);
      const middle = (first + last) >> 1;
      const isBelow = this.compared('<', this.bounds[middle] as SampleKey);
      return `CASE WHEN ${isBelow} THEN ${search(first, middle)} ELSE ${search(middle + 1, last)} END`;
    };
    return `CASE WHEN ${this.hasNull} THEN 0 ELSE ${search(0, this.bounds.length)} END`;
  }

  /** Compares value by value, in a form by which DuckDB can skip row groups. */
  private compared(operator: '<' | '>=', bound: SampleKey, at = 0): string {
    const { sql, type } = this.key[at] as KeyValue;
    const value = `CAST(${quoteText(bound.texts[at] as string)} AS ${type})`;
    if (at === this.key.length - 1) return `${sql} ${operator} ${value}`;
    const isUpToEqual = `${sql} ${operator === '<' ? '<=' : '>='} ${value}`;
    return `(${isUpToEqual} AND (${sql} <> ${value} OR ${this.compared(operator, bound, at + 1)}))`;
  }
}
