/** Tells the two passes through the hour that clocks repeat apart. Times here are whole milliseconds, and only compared. */
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../time-units.js';

const formats = new Map<string, Intl.DateTimeFormat>();

/** How far the zone's clocks are ahead of UTC at an instant. */
export function offsetAt(timeZone: string, instant: number): number {
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  formats.set(timeZone, format);
  const [, sign, hours = 0, minutes = 0] = /GMT([-+−])(\d\d):(\d\d)/.exec(format.format(instant)) ?? [];
  return (sign === '+' ? 1 : -1) * (Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS);
}

/** The clocks from `from` on, for `length`, come twice. */
interface Repeat {
  from: number;
  length: number;
}

const repeats = new Map<string, Repeat[]>();

/** Since 1970, and as far ahead as a plant plans. */
function repeatsOf(zone: string): Repeat[] {
  const found = repeats.get(zone) ?? [];
  if (repeats.has(zone)) return found;
  for (let start = 0, before = offsetAt(zone, 0); start < Date.UTC(2060, 0); start += 64 * DAY_MS) {
    const after = offsetAt(zone, start + 64 * DAY_MS);
    let [low, high] = [start / 900_000, (start + 64 * DAY_MS) / 900_000];
    while (after < before && high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      [low, high] = offsetAt(zone, middle * 900_000) === before ? [middle, high] : [low, middle];
    }
    if (after < before) found.push({ from: high * 900_000 + after, length: before - after });
    before = after;
  }
  repeats.set(zone, found);
  return found;
}

/** The hours of the day that the zone has ever repeated. */
export function repeatedHours(zone: string): number[] {
  const ends = repeatsOf(zone).flatMap(({ from, length }) => [from, from + length - 1]);
  return [...new Set(ends.map((clock) => Math.floor(clock / HOUR_MS) % 24))];
}

export function repeatAt(zone: string, clock: number): Repeat | undefined {
  return repeatsOf(zone).find(({ from, length }) => clock >= from && clock < from + length);
}

export interface RowClock {
  /** From 1. */
  row: number;
  clock: number;
}

/** A column's last time: its clock, and whether that was in the second pass. It is part of the stored format. */
export type LastClock = [clock: number, isSecond: boolean];

function groupsOf<Item>(items: Item[], belong: (previous: Item, next: Item) => boolean): Item[][] {
  const groups: Item[][] = [];
  for (const [index, item] of items.entries())
    if (index > 0 && belong(items[index - 1] as Item, item)) groups.at(-1)?.push(item);
    else groups.push([item]);
  return groups;
}

/**
 * The rows of a column whose clocks are in the first pass, as their order shows. `clocks` has the column's first rows and
 * all that are in a repeated hour. `last` is from the file before.
 */
export function firstPass(zone: string, clocks: RowClock[], rowCount: number, last?: LastClock): RowClock[] {
  const isNext = (a: RowClock, b: RowClock): boolean => Math.abs(b.row - a.row) === 1;
  const isSame = (a: RowClock, b: RowClock): boolean => a.clock === b.clock;
  const steps = clocks.slice(1).map(({ clock }, index) => Math.sign(clock - (clocks[index] as RowClock).clock));
  const isNewestFirst = steps.reduce((sum, step) => sum + step, 0) < -1;
  const ordered = isNewestFirst ? clocks.toReversed() : clocks;
  const [firstRow, lastRow] = isNewestFirst ? [rowCount, 1] : [1, rowCount];
  const stretches = groupsOf(ordered, (a, b) => isNext(a, b) && repeatAt(zone, a.clock) === repeatAt(zone, b.clock));
  const isRepeated = (rows: RowClock[]): boolean => repeatAt(zone, rows[0]?.clock ?? 0) !== undefined;
  const others = stretches.filter((rows) => !isRepeated(rows)).flatMap((rows) => groupsOf(rows, isSame));
  const rowsPerClock = others.reduce((most, { length }) => Math.max(most, length), 0);

  return stretches.filter(isRepeated).flatMap((rows) => {
    const [start, end] = [rows[0] as RowClock, rows.at(-1) as RowClock];
    const passes = groupsOf(rows, (a, b) => b.clock >= a.clock);
    if (passes.length > 1) return passes.length === 2 ? (passes[0] ?? []) : [];
    // Hourly rows, and rows that are sorted by their clock, have each clock twice as often as usual.
    const alike = groupsOf(rows, isSame);
    if (alike.every(({ length }) => length === 2 * rowsPerClock))
      return alike.flatMap((same) => same.slice(0, rowsPerClock));
    if (end.row !== lastRow) return [];
    if (start.row !== firstRow) return rows;
    return last && !last[1] && last[0] <= start.clock && start.clock - last[0] < DAY_MS ? rows : [];
  });
}
