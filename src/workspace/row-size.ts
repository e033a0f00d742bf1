import { DuckDBTypeId } from '@duckdb/node-api';
import { isNested, type Column, type Relation } from './relation.js';
import { quoteName } from './sql.js';
import type { Workspace } from './workspace.js';

/** How many rows tell the size of the others. */
export const MEASURED_ROWS = 2048;

/** Rows that would fit even at this length are not worth measuring. */
export const LONG_ROW_BYTES = 16_384;

/** What DuckDB takes for a number or a time, and for the handle of a value whose length varies. */
const FIXED_BYTES = 8;
const HANDLE_BYTES = 16;

/** SQL for the length of a value. Undefined if all values of its type have one size. */
function lengthOf({ name, type }: Column): string | undefined {
  if (type.typeId === DuckDBTypeId.BLOB) return `octet_length(${quoteName(name)})`;
  if (type.typeId === DuckDBTypeId.VARCHAR || isNested(type)) return `strlen(${quoteName(name)}::VARCHAR)`;
  return undefined;
}

/** About how much memory a row takes, judged by the first rows. `knownLengths` has the average length of some columns. */
export async function decodedRowBytes(
  workspace: Workspace,
  rows: Relation,
  knownLengths = new Map<string, number>(),
): Promise<number> {
  const varying = rows.columns.filter(lengthOf);
  const knownBytes = rows.columns.reduce(
    (sum, column) => sum + (lengthOf(column) ? HANDLE_BYTES + (knownLengths.get(column.name) ?? 0) : FIXED_BYTES),
    0,
  );
  const lengths = varying.filter(({ name }) => !knownLengths.has(name)).map(lengthOf);
  if (lengths.length === 0) return knownBytes;
  const { length } = await workspace.row<{ length: number | null }>(
    `SELECT avg(length) AS length FROM (SELECT list_sum([${lengths.join(', ')}, 0]) AS length FROM ${rows.sql} LIMIT ${MEASURED_ROWS})`,
  );
  return knownBytes + (length ?? 0);
}
