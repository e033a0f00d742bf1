import * as z from 'zod';
import { parseTableName } from '../database/table-name.js';
import { messageOf } from '../errors.js';

export const text = z.string().min(1);
export const plainName = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,99}$/, 'use up to 100 letters, digits, dots, hyphens and underscores');
export const tableName = text.superRefine((name, context) => {
  try {
    if (name) parseTableName(name);
  } catch (error) {
    context.addIssue(messageOf(error));
  }
});
export const columnList = z.array(text);
export const connectionName = text.optional().describe('A name under connections');
export const storageUrl = text.describe('A folder, abfss://, wasbs:// or https://');
export const port = z.union([z.int().min(1).max(65_535), text]).optional();

/** Zod leaves a key called `__proto__` out of a record, so such a column is checked under a name that none can have. */
const [PROTO, PROTO_STAND_IN] = ['__proto__', '\0__proto__'];

function withKeyRenamed<Value>(map: Record<string, Value>, from: string, to: string): Record<string, Value> {
  return Object.fromEntries(Object.entries(map).map(([key, value]) => [key === from ? to : key, value]));
}

export const columnMap = z
  .preprocess(
    (map) =>
      map instanceof Object && Object.hasOwn(map, PROTO) ? withKeyRenamed({ ...map }, PROTO, PROTO_STAND_IN) : map,
    z.record(text, text),
  )
  .overwrite((map) => withKeyRenamed(map, PROTO_STAND_IN, PROTO));

export const filledColumnMap = columnMap.refine((map) => Object.keys(map).length > 0, 'name at least one column');
export const matchRule = z
  .enum(['exact', 'loose'])
  .default('exact')
  .describe('loose ignores case and surrounding spaces');

/** How many of some optional fields are there. */
export function countGiven(...values: unknown[]): number {
  return values.filter((value) => value !== undefined).length;
}

/** One spelling for a SQL table, to compare with others in any letter case. */
export function tablePlace(table: string, connection?: string): string {
  return [connection ?? [], Object.values(parseTableName(table))].flat().join('.');
}

function isTimeZone(timeZone: string): boolean {
  try {
    return /^[A-Z]/i.test(new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone);
  } catch {
    return false;
  }
}

export function timeZoneProblems(field: string, timeZone: string | undefined): string[] {
  if (!timeZone || isTimeZone(timeZone)) return [];
  return [
    `${field}: ${timeZone} is not known. Use a name such as Europe/Berlin, or Etc/GMT-1 for one hour ahead of UTC all year.`,
  ];
}
