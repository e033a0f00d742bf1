import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { fieldsOf, rebuiltList, rebuiltMap, rebuiltStruct } from '../../workspace/nested.js';
import { findColumn, isNested, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { isVariantBytes } from '../log/schema.js';
import { variantJson } from './variant/variant-json.js';

const { STRUCT, LIST, MAP, VARCHAR } = DuckDBTypeId;

/** Rows of an earlier schema in these columns. Columns and nested fields match by name, and what does not convert is NULL. */
export function inNewColumns(workspace: Workspace, rows: Relation, columns: Column[]): Relation {
  const convert = (old: { sql: string; type: DuckDBType } | undefined, to: DuckDBType): string => {
    if (!old) return `NULL::${to}`;
    const { sql, type: from } = old;
    if (String(from) === String(to)) return sql;
    if (isVariantBytes(from) && to.typeId === VARCHAR) return variantJson(workspace, sql, from);
    if (from.typeId === STRUCT && to.typeId === STRUCT) {
      const oldFields = fieldsOf(sql, from);
      return rebuiltStruct(
        sql,
        fieldsOf(sql, to).map(({ name, type }) => [name, convert(findColumn(oldFields, name), type)]),
      );
    }
    if (from.typeId === LIST && to.typeId === LIST)
      return rebuiltList(sql, (item) => convert({ sql: item, type: from.valueType }, to.valueType));
    if (from.typeId === MAP && to.typeId === MAP) {
      const map = rebuiltMap(
        sql,
        (key) => convert({ sql: key, type: from.keyType }, to.keyType),
        (value) => convert({ sql: value, type: from.valueType }, to.valueType),
      );
      // A map cannot have a key that has become NULL.
      return `TRY(${map})`;
    }
    return isNested(from) || isNested(to) ? `NULL::${to}` : `TRY_CAST(${sql} AS ${to})`;
  };
  const old = rows.columns.map((column) => ({ ...column, sql: `r.${quoteName(column.name)}` }));
  const values = columns.map(({ name, type }) => `${convert(findColumn(old, name), type)} AS ${quoteName(name)}`);
  return { sql: `(SELECT ${values.join(', ')} FROM ${rows.sql} r)`, columns };
}
