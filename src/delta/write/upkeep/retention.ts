import { ContextualizerError } from '../../../errors.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../time-units.js';
import type { Metadata } from '../../log/actions.js';

const UNIT_MS: Record<string, number> = {
  second: 1000,
  minute: MINUTE_MS,
  hour: HOUR_MS,
  day: DAY_MS,
  week: 7 * DAY_MS,
};

export const RETENTION = {
  files: { property: 'delta.deletedFileRetentionDuration', fallback: '7 days' },
  log: { property: 'delta.logRetentionDuration', fallback: '30 days' },
};

/** How long the table keeps removed files, or its log. */
export function retentionMs({ configuration }: Metadata, kind: keyof typeof RETENTION): number {
  const { property, fallback } = RETENTION[kind];
  const text = configuration?.[property] ?? fallback;
  const parts = [...text.toLowerCase().matchAll(/(\d+)\s*([a-z]+?)s?\b/g)];
  const total = parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNIT_MS[unit] ?? NaN), 0);
  if (parts.length > 0 && total >= 0) return total;
  throw new ContextualizerError(
    `The table's ${property} is ${text}, which cannot be read. Write it like "interval 7 days".`,
  );
}
