/**
 * The first half of a measure, which the target's database works out: subtotals for each of its assets, from which the
 * figure of any group of assets follows. The SQL here is both T-SQL and DuckDB's.
 *
 * A subtotal has `group0`…, and:
 * - `lo` and `hi`: its first and last row, or the ends of a span, in microseconds. It reaches over no period's end unless it is a span.
 * - `n`, its number of source rows; `newest`, the time of the last; and `amount`, their sum, minimum or maximum, or the area under them.
 * - `slot`: its window, for `bursts`.
 * - `shared`: zero, or the number of its one source row, which other assets have too.
 */
import { BIGINT, DOUBLE } from '@duckdb/node-api';
import type { Copies, Dialect } from '../../table/table.js';
import {
  filtered,
  hasNoRows,
  namesOf,
  noStoredRows,
  renamed,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { micros } from '../calendar.js';
import { copiesIn } from '../copies.js';
import type { Timing } from '../periods.js';
import { isDate, type BoundMeasure } from './bind.js';
import { islands } from './islands.js';
import { DAY_MS, MINUTES_IN_A_DAY } from '../../time-units.js';

const PLACES = ['lo', 'hi', 'newest', 'slot', 'shared'].map((name) => ({ name, type: BIGINT }));
const PLAIN_KINDS = ['count', 'sum', 'avg', 'min', 'max'];

/** Rows that no figure can have. */
export type Fault = 'untimed' | 'reversed';

interface Options {
  isDaily?: boolean;
  fault?: Fault;
}

/** Each measure's `n` and `amount` have its position at their end. */
class Statement {
  /** The first, whose rows are those of all. */
  private readonly measure: BoundMeasure;
  /** What stands for the columns `by`. Some need two names to be compared exactly. */
  private readonly groups: string[];

  constructor(
    private readonly sql: Dialect,
    private readonly measures: BoundMeasure[],
    private readonly timing: Timing,
    private readonly copies: Copies | undefined,
    private readonly isDaily: boolean,
  ) {
    this.measure = measures[0] as BoundMeasure;
    this.groups = this.terms(this.measure.by, 'g').map(([, name]) => name);
  }

  /** `subtotals` is a query with the groups' names, and `figures` are the columns that it has beside `PLACES`. */
  result(subtotals: string, figures: Column[]): string {
    const { sql, measure } = this;
    const groups = measure.by.map((column, index) => sql.result(`g${index}_0`, column));
    const others = [...PLACES, ...figures].map((column) => sql.result(sql.cast(column.name, column.type), column));
    return `SELECT ${[...groups, ...others].join(', ')} FROM (${subtotals}) AS subtotals`;
  }

  subtotals(): string {
    const { kind, minutes } = this.measure;
    if (kind === 'timeAvg') return this.heldValues();
    if (kind === 'hours' || kind === 'episodes') return this.spans();
    const { current, before } = this.timing;
    const figures = this.measures.map(({ kind, value }, at) =>
      value
        ? `COUNT(v${at}) AS n${at}, ${kind === 'avg' ? 'SUM' : kind}(v${at}) AS amount${at}`
        : `COUNT(*) AS n${at}, 0 AS amount${at}`,
    );
    const rows = this.rows(this.between(before.fromMs, current.untilMs));
    const slot = this.slotOf('t', minutes);
    return `SELECT ${this.groups.join(', ')}, shared, ${slot ? 'slot' : '0 AS slot'}, MIN(t) AS lo, MAX(t) AS hi, MAX(t) AS newest, ${figures.join(', ')}
      FROM (SELECT *, ${this.partOf('t')} AS part${slot && `, ${slot} AS slot`} FROM (${rows}) AS found) AS placed
      GROUP BY ${this.groups.join(', ')}, shared, part${slot && ', slot'}`;
  }

  /** Spans that end before they begin are listed if either end is in the period. */
  faulty(fault: Fault): string {
    const { sql, measure, timing } = this;
    const [start, end] = [measure.time, measure.end ?? measure.time];
    const inPeriod = (column: Column): string => this.between(timing.current.fromMs, timing.current.untilMs, column);
    const rows =
      fault === 'untimed'
        ? this.rows(`${sql.column(start.name)} IS NULL`)
        : this.rows(`${this.momentOf(end)} < ${this.momentOf(start)} AND (${inPeriod(start)} OR ${inPeriod(end)})`);
    const by = [...this.groups, 'shared', ...(fault === 'reversed' ? ['t', 'e'] : [])].join(', ');
    return `SELECT ${this.groups.join(', ')}, shared, 0 AS slot, MIN(t) AS lo, MAX(${fault === 'reversed' ? 'e' : 't'}) AS hi, MAX(t) AS newest, COUNT(*) AS n0, 0 AS amount0
      FROM (${rows}) AS found GROUP BY ${by}`;
  }

  private spans(): string {
    const { sql, measure, timing, groups } = this;
    const { current, before, nowMs } = timing;
    const end = measure.end as Column;
    // A span that ends as the period begins is joined with one that begins then.
    const overlaps = `${this.between(undefined, current.untilMs)} AND (${this.between(before.fromMs, undefined, end)} OR ${sql.column(end.name)} IS NULL)`;
    const hi = `COALESCE(e, ${micros(nowMs)})`;
    const spans = `SELECT ${groups.join(', ')}, shared, 0 AS slot, 0 AS amount0, t AS lo, ${hi} AS hi, t AS newest, 1 AS n0,
        CASE WHEN ${hi} > ${micros(current.fromMs)} THEN 1 ELSE 0 END AS part
      FROM (${this.rows(overlaps)}) AS found WHERE t < ${hi}`;
    // A server joins them first, so that fewer travel.
    if (measure.target.table.rows.isLocal) return spans;
    return islands(spans, [...groups, 'shared', 'slot', 'amount0', 'part'], ['MAX(newest) AS newest', 'SUM(n0) AS n0']);
  }

  /** Each value holds until its asset's next. Those that stay within one part of the time are added up. */
  private heldValues(): string {
    const { timing, groups } = this;
    const [group, from, untilMs] = [
      groups.join(', '),
      micros(timing.before.fromMs),
      Math.min(timing.nowMs, timing.current.untilMs),
    ];
    const earlier = this.rows(this.between(undefined, timing.before.fromMs), false);
    const lastBefore = `SELECT ${groups.map((name) => `o.${name}`).join(', ')}, o.t, o.v0, 0 AS n
      FROM (${earlier}) AS o JOIN (SELECT ${group}, MAX(t) AS t FROM (${earlier}) AS earlier GROUP BY ${group}) AS l
        ON ${[...groups, 't'].map((name) => `o.${name} = l.${name}`).join(' AND ')}`;
    const within = `SELECT ${group}, t, v0, 1 AS n FROM (${this.rows(this.between(timing.before.fromMs, untilMs))}) AS found`;
    const held = `SELECT ${group}, t, AVG(v0) AS v, SUM(n) AS n, CASE WHEN t < ${from} THEN ${from} ELSE t END AS lo,
        COALESCE(LEAD(t) OVER (PARTITION BY ${group} ORDER BY t), ${micros(untilMs)}) AS hi
      FROM (${within} UNION ALL ${lastBefore}) AS points GROUP BY ${group}, t`;
    const placeOf = (moment: string): string => `${this.partOf(moment)} + ${this.slotOf(moment) || 0}`;
    return `SELECT ${group}, 0 AS shared, 0 AS slot, MIN(lo) AS lo, MAX(hi) AS hi, MAX(t) AS newest, SUM(n) AS n0, SUM(v * (hi - lo)) AS amount0
      FROM (SELECT *, ${placeOf('lo')} AS first_place, ${placeOf('hi')} AS last_place FROM (${held}) AS held WHERE lo < hi) AS placed
      GROUP BY ${group}, first_place, last_place`;
  }

  /** A query for each source row once in a group: the groups, `shared`, the time `t`, and any end `e` or values `v0`… */
  private rows(test: string, isOnce = true): string {
    const { sql, measure, groups } = this;
    const { by, time, end, value } = measure;
    const copies = isOnce ? this.copies : undefined;
    const own: [string, string][] = [[this.momentOf(time), 't']];
    if (end) own.push([this.momentOf(end), 'e']);
    for (const [at, { value }] of this.measures.entries())
      if (value) own.push([sql.cast(sql.column(value.name), value.type), `v${at}`]);
    const [identity = [], answers = []] = [copies?.identity, copies?.answers].map((names = [], at) =>
      this.terms(
        names.map((name) => ({ name })),
        `i${at}_`,
      ),
    );
    const list = [...this.terms(by, 'g'), ...own, ...identity, ...answers].map((pair) => pair.join(' AS ')).join(', ');
    const filter = `${sql.rows} AND ${test} ${value && this.measures.length === 1 ? `AND ${sql.column(value.name)} IS NOT NULL` : ''}`;
    if (!copies) return `SELECT ${list}, 0 AS shared ${filter}`;

    // Source rows that are alike get the same ordinals under each of their answers, so DISTINCT leaves one of each.
    const alike = [...own, ...identity].map(([, name]) => name);
    const partition = [...groups, ...alike, ...answers.map(([, name]) => name)].join(', ');
    const ordinal = answers.length > 0 ? `ROW_NUMBER() OVER (PARTITION BY ${partition} ORDER BY t)` : '0';
    const row = [...alike, 'ordinal'].join(', ');
    return `SELECT ${[...groups, ...own.map(([, name]) => name)].join(', ')},
        CASE WHEN COUNT(*) OVER (PARTITION BY ${row}) > 1 THEN DENSE_RANK() OVER (ORDER BY ${row}) ELSE 0 END AS shared
      FROM (SELECT DISTINCT ${[...groups, ...alike].join(', ')}, ${ordinal} AS ordinal FROM (SELECT ${list} ${filter}) AS copies) AS once`;
  }

  private terms(columns: { name: string }[], prefix: string): [value: string, name: string][] {
    return columns.flatMap(({ name }, index) =>
      this.sql.exact(name).map((value, part): [string, string] => [value, `${prefix}${index}_${part}`]),
    );
  }

  /** A date is a day of the report's calendar, and not a moment in UTC. */
  private momentOf(column: Column): string {
    const value = this.sql.micros(column.name);
    return isDate(column) ? this.timing.calendar.momentSql(value) : value;
  }

  /** The column itself is compared, so that an index serves. */
  private between(fromMs: number | undefined, untilMs: number | undefined, column = this.measure.time): string {
    const { sql } = this;
    const test = (operator: string, ms: number | undefined, slackMs: number): string[] => {
      if (ms === undefined) return [];
      const near = `${sql.column(column.name)} ${operator} ${sql.time(isDate(column) ? ms + slackMs : ms, column.name)}`;
      return isDate(column) ? [near, `${this.momentOf(column)} ${operator} ${micros(ms)}`] : [near];
    };
    return `(${[...test('>=', fromMs, -DAY_MS), ...test('<', untilMs, DAY_MS)].join(' AND ')})`;
  }

  /** The period before, the rest of it that is left out, or the period. */
  private partOf(moment: string): string {
    const { before, current } = this.timing;
    return `CASE WHEN ${moment} < ${micros(before.untilMs)} THEN 0 WHEN ${moment} < ${micros(current.fromMs)} THEN 1 ELSE 2 END`;
  }

  /** Empty if the parts are fine enough. */
  private slotOf(moment: string, minutes = this.isDaily ? MINUTES_IN_A_DAY : undefined): string {
    return minutes ? this.timing.calendar.windowSql(moment, minutes) : '';
  }
}

/** Whether one reading of the rows can serve both. */
export function readAlike(one: BoundMeasure, other: BoundMeasure): boolean {
  const rowsOf = ({ by, time, end, condition }: BoundMeasure): string =>
    JSON.stringify([namesOf([...by, time]), end?.name, condition]);
  return [one, other].every(({ kind, end }) => end || PLAIN_KINDS.includes(kind)) && rowsOf(one) === rowsOf(other);
}

/** With `isDaily`, a subtotal also stays within a day. With a `fault`, they are of the rows that have it. */
export async function subtotalsOf(measure: BoundMeasure, timing: Timing, options: Options = {}): Promise<Relation> {
  return (await subtotalsOfEach([measure], timing, options))[0] as Relation;
}

/** For measures that `readAlike`, on a target that holds no source row twice. */
export async function subtotalsOfEach(
  measures: BoundMeasure[],
  timing: Timing,
  { isDaily = false, fault }: Options,
): Promise<Relation[]> {
  const first = measures[0] as BoundMeasure;
  const { target, by, time, end, condition } = first;
  // Hours and episodes of the same spans have the same subtotals.
  if (end && measures.length > 1)
    return new Array<Relation>(measures.length).fill(await subtotalsOf(first, timing, { isDaily, fault }));
  const copies = await copiesIn(target, time.name);
  const figures = measures.flatMap(({ value }, at) => [
    { name: `n${at}`, type: BIGINT },
    { name: `amount${at}`, type: (!fault && value?.type) || DOUBLE },
  ]);
  const common = [...by.map((column, index) => ({ ...column, name: `group${index}` })), ...PLACES];
  const found = await target.table.rows.query({
    where: target.mode.currentRows,
    condition,
    columns: [...common, ...figures],
    build(sql) {
      const statement = new Statement(sql, measures, timing, copies, isDaily);
      return statement.result(fault ? statement.faulty(fault) : statement.subtotals(), figures);
    },
  });
  return measures.map((_, at) => {
    const own = { sql: found.sql, columns: [...common, ...figures.slice(2 * at, 2 * at + 2)] };
    const rows = renamed(measures.length > 1 ? filtered(own, `n${at} > 0`) : own, [...namesOf(common), 'n', 'amount']);
    return hasNoRows(found) ? noStoredRows(rows.columns) : rows;
  });
}
