import { DuckDBTypeId } from '@duckdb/node-api';
import { UsageError } from '../../../errors.js';
import type { Column } from '../../../workspace/relation.js';
import type { StoredColumn } from '../../../table/table.js';
import { capacityOf, declaredTypeFor } from '../../declared-type.js';
import { bracket } from './quoting.js';
import { EXACT_COLLATION, isText } from './statements.js';

const INDEX_KEY_BYTES = 900;
const WIDEST_FIXED_TYPE_BYTES = 17;
const MAX_KEY_COLUMNS = 16;

export const KEY_INDEX = 'contextualizer_key';

/** The key's text and binary columns share the bytes that an index allows. `table` is T-SQL, here and below. */
export function planColumns(table: string, columns: Column[], key: string[]): StoredColumn[] {
  if (key.length > MAX_KEY_COLUMNS)
    throw new UsageError(`The key of ${table} has more than ${MAX_KEY_COLUMNS} columns. Use fewer.`);
  const sized = columns.filter(
    (column) => key.includes(column.name) && (isText(column) || column.type.typeId === DuckDBTypeId.BLOB),
  ).length;
  const length = Math.floor((INDEX_KEY_BYTES - WIDEST_FIXED_TYPE_BYTES * (key.length - sized)) / (2 * sized));
  return columns.map(({ name, type }) => ({
    ...capacityOf(declaredTypeFor(type, key.includes(name) ? length : 'max')),
    name,
    nullable: !key.includes(name),
    generated: false,
  }));
}

/** The text keys of a state table are binary. A target's keep the database's collation, so that users can join it to their tables. */
export function columnDefinition(column: StoredColumn, isState = false): string {
  const { name, declaredType, nullable } = column;
  const collation = isState && !nullable && isText(column) ? ` COLLATE ${EXACT_COLLATION}` : '';
  return `${bracket(name)} ${declaredType}${collation} ${nullable ? 'NULL' : 'NOT NULL'}`;
}

/** Not unique: a key has a row for each answer, and the server takes keys that differ in trailing spaces for one. */
export function indexStatement(table: string, key: string[]): string {
  return `CREATE CLUSTERED INDEX ${KEY_INDEX} ON ${table} (${key.map(bracket).join(', ')})`;
}

export function createStatements(table: string, columns: Column[], key: string[], isState = false): string[] {
  const definitions = planColumns(table, columns, key).map((column) => `  ${columnDefinition(column, isState)}`);
  const create = `CREATE TABLE ${table} (\n${definitions.join(',\n')}\n)`;
  return key.length > 0 ? [create, indexStatement(table, key)] : [create];
}
