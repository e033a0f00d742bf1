import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { deltaType } from './log/schema.js';
import { fieldsOf, rebuiltList } from '../workspace/nested.js';
import { isNested, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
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
  if (isNested(type)) return keepsNested && deltaType(type) ? value : jsonText(value, type);
  return deltaType(type) && !type.alias ? value : `CAST(${value} AS ${NEAREST_TYPE[type.typeId] ?? 'VARCHAR'})`;
}

/** A variant within a nested value is JSON text already. DuckDB would quote it, or round its numbers, so it is spliced in. */
function jsonText(value: string, type: DuckDBType): string {
  if (!JSON.stringify(type.toJson()).includes('"alias":"JSON"')) return `CAST(to_json(${value}) AS VARCHAR)`;
  const part = (inner: string, innerType: DuckDBType): string => `coalesce(${jsonText(inner, innerType)}, 'null')`;
  const enclosed = (open: string, parts: string, close: string): string =>
    `CASE WHEN ${value} IS NOT NULL THEN '${open}' || array_to_string(${parts}, ',') || '${close}' END`;
  switch (type.typeId) {
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return enclosed(
        '[',
        rebuiltList(value, (item) => part(item, type.valueType)),
        ']',
      );
    case DuckDBTypeId.MAP: {
      const member = (entry: string): string =>
        `to_json((${entry}).key::VARCHAR)::VARCHAR || ':' || ${part(`(${entry}).value`, type.valueType)}`;
      return enclosed('{', rebuiltList(`map_entries(${value})`, member), '}');
    }
    case DuckDBTypeId.STRUCT: {
      const members = fieldsOf(value, type).map(
        (field) => `${quoteText(`${JSON.stringify(field.name)}:`)} || ${part(field.sql, field.type)}`,
      );
      return enclosed('{', `[${members.join(', ')}]`, '}');
    }
    default:
      return `CAST(${value} AS VARCHAR)`;
  }
}

export function inDeltaTypes(workspace: Workspace, rows: Relation): Promise<Relation> {
  const values = rows.columns.map((column) => `${storableValue(column, true)} AS ${quoteName(column.name)}`);
  return workspace.view(`SELECT ${values.join(', ')} FROM ${rows.sql}`);
}
