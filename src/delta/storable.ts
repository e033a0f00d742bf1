import { DuckDBTypeId } from '@duckdb/node-api';
import { deltaType } from './schema.js';
import { isNested, type Column, type Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';

/** For types that Delta lacks. The rest of them become text. */
const NEAREST_TYPE: Partial<Record<DuckDBTypeId, string>> = {
  [DuckDBTypeId.UTINYINT]: 'SMALLINT',
  [DuckDBTypeId.USMALLINT]: 'INTEGER',
  [DuckDBTypeId.UINTEGER]: 'BIGINT',
  [DuckDBTypeId.UBIGINT]: 'DECIMAL(20, 0)',
  [DuckDBTypeId.HUGEINT]: 'DECIMAL(38, 0)',
  [DuckDBTypeId.TIMESTAMP_S]: 'TIMESTAMP',
  [DuckDBTypeId.TIMESTAMP_MS]: 'TIMESTAMP',
};

/** SQL for a column in one of Delta's types. A nested value that is not kept becomes JSON. */
export function storableValue({ name, type }: Column, keepsNested: boolean): string {
  const value = quoteName(name);
  if (isNested(type)) return keepsNested && deltaType(type) ? value : `CAST(to_json(${value}) AS VARCHAR)`;
  return deltaType(type) && !type.alias ? value : `CAST(${value} AS ${NEAREST_TYPE[type.typeId] ?? 'VARCHAR'})`;
}

export function inDeltaTypes(workspace: Workspace, rows: Relation): Promise<Relation> {
  const values = rows.columns.map((column) => `${storableValue(column, true)} AS ${quoteName(column.name)}`);
  return workspace.view(`SELECT ${values.join(', ')} FROM ${rows.sql}`);
}
