import * as z from 'zod';
import { parseTableName } from '../database/table-name.js';

export const text = z.string().min(1);
export const columnList = z.array(text);
export const columnMap = z.record(text, text);
export const connectionName = text.optional().describe('A name under connections');
export const storageUrl = text.describe('A folder, abfss://, wasbs:// or https://');
export const port = z.union([z.int().min(1).max(65_535), text]).optional();

/** How many of some optional fields are there. */
export function countGiven(...values: unknown[]): number {
  return values.filter((value) => value !== undefined).length;
}

/** One spelling for a SQL table, to compare with others in any letter case. */
export function tablePlace(table: string, connection?: string): string {
  return [connection ?? [], Object.values(parseTableName(table))].flat().join('.');
}
