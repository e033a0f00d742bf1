/** A timeline's row as people read it. The page uses this file too, so it imports only types. */
import type { TimelineRow } from './timeline.js';

const OUR_FIELDS = ['time', 'until', 'asset', 'depth', 'pipeline'];

/** Gives times as YYYY-MM-DD HH:MM:SS on the zone's clocks. */
export function clockIn(timeZone: string): (time: string) => string {
  const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return (time) => format.format(Date.parse(time));
}

/** The row's own columns, but for empty ones and those that the timeline shows anyway. */
export function detailsOf(row: TimelineRow): string {
  const shown: unknown[] = [null, row.asset, row.time, row.time.slice(0, -1), row.until, row.until?.slice(0, -1)];
  return Object.entries(row)
    .filter(([name, value]) => !OUR_FIELDS.includes(name) && !shown.includes(value))
    .map(([name, value]) => `${name}=${typeof value === 'string' ? value : JSON.stringify(value)}`)
    .join(', ');
}
