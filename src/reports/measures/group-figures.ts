/** The second half of a measure, in the workspace: from subtotals to the figures of groups of assets. */
import { HOUR_MS } from '../../time-units.js';
import { micros } from '../calendar.js';
import type { Stretch } from '../periods.js';
import type { MeasureKind } from './bind.js';
import { islands } from './islands.js';

export interface Counting {
  kind: MeasureKind;
  /** The limit of `bursts`. */
  over?: number;
  /** Some source row may be in several subtotals. */
  hasShared: boolean;
}

export function hoursOf({ fromMs, elapsedMs }: Stretch): number {
  return (elapsedMs - fromMs) / HOUR_MS;
}

/** The figure of a group that has no rows. */
export function emptyFigure(kind: MeasureKind): 0 | null {
  return ['count', 'hours', 'episodes', 'bursts'].includes(kind) ? 0 : null;
}

/** SQL for subtotals with a `grp`, in which a shared source row stands once for each group. */
export function onceInGroup(subtotals: string, hasShared = true): string {
  if (!hasShared) return subtotals;
  return `(FROM ${subtotals} WHERE shared = 0 UNION ALL SELECT DISTINCT ON (grp, shared) * FROM ${subtotals} WHERE shared <> 0)`;
}

/** A query for each group's spans, once those that overlap or touch are joined. */
export function joinedSpans(subtotals: string): string {
  return islands(`SELECT grp, lo, hi FROM ${subtotals}`, ['grp']);
}

/**
 * A query for `grp`, `stretch`, which is a position in `stretches`, and `figure`. `subtotals` is SQL for those of each group,
 * or for its `joinedSpans`. A group that has nothing in a stretch has no row for it.
 */
export function groupFigures({ kind, over, hasShared }: Counting, subtotals: string, stretches: Stretch[]): string {
  const values = stretches.map(
    ({ fromMs, untilMs, elapsedMs }, at) => `(${at}, ${[fromMs, untilMs, elapsedMs].map(micros).join(', ')})`,
  );
  const table = `(VALUES ${values.join(', ')}) s (stretch, first, until, elapsed)`;
  const beginning = (rows: string): string => `FROM ${rows} JOIN ${table} ON lo >= first AND lo < until`;
  const overlapping = (rows: string): string =>
    `FROM ${rows} JOIN ${table} ON lo < elapsed AND hi > first AND first < elapsed`;
  const overlap = '(least(hi, elapsed) - greatest(lo, first))';
  const once = onceInGroup(subtotals, hasShared);
  const [figure, rows] = {
    count: ['sum(n)::DOUBLE', beginning(once)],
    sum: ['sum(amount)', beginning(once)],
    avg: ['sum(amount) / sum(n)', beginning(once)],
    min: ['min(amount)', beginning(subtotals)],
    max: ['max(amount)', beginning(subtotals)],
    timeAvg: [`sum(amount * (${overlap} / (hi - lo))) / sum(${overlap})`, overlapping(subtotals)],
    hours: [`sum(${overlap}) / ${micros(HOUR_MS)}`, overlapping(subtotals)],
    episodes: ['count(*)::DOUBLE', beginning(subtotals)],
    bursts: [
      'count(*)::DOUBLE',
      `FROM (SELECT grp, stretch ${beginning(once)} GROUP BY grp, stretch, slot HAVING sum(n) > ${over})`,
    ],
  }[kind];
  return `SELECT grp, stretch, ${figure} AS figure ${rows} GROUP BY grp, stretch`;
}
