const UNITS_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export const DURATION_FORM = 'a number with s, m, h or d, such as 90m or 2h';

/** Undefined unless the text has that form, and is more than nothing. */
export function durationMs(text: string): number | undefined {
  const [, count, unit = ''] = /^(\d{1,9}(?:\.\d+)?) ?([smhd])$/.exec(text.trim()) ?? [];
  return Math.round(Number(count) * (UNITS_MS[unit] ?? NaN)) || undefined;
}
