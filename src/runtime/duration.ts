import { DAY_MS, HOUR_MS, MINUTE_MS } from '../time-units.js';

const UNIT_MS: Record<string, number> = { s: 1000, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS };

export const DURATION = /^([1-9]\d{0,4}) ?([smhd])$/;
export const DURATION_FORM = 'a whole number from 1 with s, m, h or d, such as 15m or 2h';

/** NaN unless the text has the form of `DURATION`. */
export function durationMs(text: string): number {
  const [, count, unit = ''] = DURATION.exec(text) ?? [];
  return Number(count) * (UNIT_MS[unit] ?? NaN);
}
