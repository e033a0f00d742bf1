/** A time zone's clocks during some days, for JavaScript and for SQL that runs on any database. */
import { offsetAt } from '../sources/files/values/time-zones.js';
import { DAY_MS, MINUTE_MS } from '../time-units.js';

/** SQL for a moment or a length in microseconds, which is how measures hold times. */
export function micros(ms: number): string {
  return `CAST(${BigInt(ms) * 1000n} AS bigint)`;
}

/** At `atMs`, the clocks stop being `offsetMs` ahead of UTC, and become `nextOffsetMs` ahead. */
interface Shift {
  atMs: number;
  offsetMs: number;
  nextOffsetMs: number;
}

export function clockAt(timeZone: string, ms: number): number {
  // Loading the zones takes longer than a small report.
  return timeZone === 'UTC' ? ms : ms + offsetAt(timeZone, ms);
}

/** A clock time is held as the moment at which a clock in UTC shows it. */
export class Calendar {
  private readonly shifts: Shift[] = [];
  private readonly lastOffsetMs: number;

  /** It serves the clock times from `firstMidnight` to `lastMidnight`. */
  constructor(
    timeZone: string,
    private readonly firstMidnight: number,
    lastMidnight: number,
  ) {
    const offset = (ms: number): number => clockAt(timeZone, ms) - ms;
    let offsetMs = offset(firstMidnight - DAY_MS);
    for (let day = firstMidnight - DAY_MS; day <= lastMidnight; day += DAY_MS) {
      const nextOffsetMs = offset(day + DAY_MS);
      if (nextOffsetMs === offsetMs) continue;
      let atMs = day;
      while (offset(atMs) === offsetMs) atMs += 15 * MINUTE_MS;
      this.shifts.push({ atMs, offsetMs, nextOffsetMs });
      offsetMs = nextOffsetMs;
    }
    this.lastOffsetMs = offsetMs;
  }

  /** The first moment at which the clocks show this time, or would but for a shift. */
  momentOf(clock: number): number {
    return clock - (this.shifts.find((shift) => clock < lastClockBefore(shift))?.offsetMs ?? this.lastOffsetMs);
  }

  /** As `momentOf`. */
  momentSql(clock: string): string {
    return `(${clock} - ${this.offsetSql(clock, lastClockBefore)})`;
  }

  /** SQL for a number that is the same throughout a window of the clock, and differs between windows. Each day begins one. */
  windowSql(moment: string, minutes: number): string {
    const offset = this.offsetSql(moment, ({ atMs }) => atMs);
    const clock = `(${moment} + ${offset} - ${micros(this.firstMidnight)})`;
    const start = `${clock} - ${clock} % ${micros(DAY_MS)} % ${micros(minutes * MINUTE_MS)}`;
    // A window within the hour that clocks repeat comes twice. A longer one only lasts longer.
    return minutes <= 60 ? `(${start} - ${offset})` : `(${start})`;
  }

  private offsetSql(value: string, limitOf: (shift: Shift) => number): string {
    const cases = this.shifts.map(
      (shift) => `WHEN ${value} < ${micros(limitOf(shift))} THEN ${micros(shift.offsetMs)}`,
    );
    return cases.length > 0
      ? `CASE ${cases.join(' ')} ELSE ${micros(this.lastOffsetMs)} END`
      : micros(this.lastOffsetMs);
  }
}

function lastClockBefore({ atMs, offsetMs, nextOffsetMs }: Shift): number {
  return atMs + Math.max(offsetMs, nextOffsetMs);
}
