/** Brings a lookup's inputs into the types of the query's columns, so that both databases compare like with like. */
import { DuckDBTypeId, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { filtered, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { anyNull } from '../workspace/sql.js';
import { canonicalFormOf } from './canonical-form.js';
import type { LookupRequest } from './database.js';
import type { SqlColumn } from './declared-type.js';

const { BOOLEAN, DATE, DECIMAL, DOUBLE, FLOAT, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;

/** Types that are written in several ways: a pattern for all of them, and SQL for the other usual one. */
const SPELLINGS: Partial<Record<DuckDBTypeId, { pattern: string; other(value: string): string }>> = {};
SPELLINGS[BOOLEAN] = { pattern: 'true|false|1|0', other: (value) => `${value}::INTEGER::VARCHAR` };
SPELLINGS[FLOAT] = SPELLINGS[DOUBLE] = {
  pattern: String.raw`-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?`,
  other: (value) => String.raw`regexp_replace(${value}::VARCHAR, '\.0$', '')`,
};
SPELLINGS[TIMESTAMP] = SPELLINGS[TIMESTAMP_TZ] = {
  pattern: String.raw`\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6}0*)?(Z|\+00(:00)?)?`,
  other: (value) => `strftime(${value}::TIMESTAMP, '%Y-%m-%d %H:%M:%S.%f')`,
};

function isText(type: DuckDBType): boolean {
  return type.typeId === DuckDBTypeId.VARCHAR;
}

export function hasSeveralSpellings(type: DuckDBType): boolean {
  return SPELLINGS[type.typeId] !== undefined;
}

/** The type in which a column of the query is compared. */
export function comparedType(column: SqlColumn): DuckDBType {
  return canonicalFormOf(column)?.type ?? column.type;
}

/** SQL for the value in another type, or NULL if that has no equal value. */
function equalValue(value: string, from: DuckDBType, to: DuckDBType): string {
  if (String(from) === String(to)) return value;
  const ids = [from.typeId, to.typeId];
  if (ids.includes(DECIMAL) && (ids.includes(DOUBLE) || ids.includes(FLOAT))) {
    // DuckDB's own cast between these rounds twice, and misses even whole numbers. Through text it is exact.
    const cast = (given: string, type: DuckDBType): string => `TRY_CAST(${given}::VARCHAR AS ${type})`;
    return `CASE WHEN ${cast(cast(value, to), from)} = ${value} OR TRY_CAST(${cast(value, to)} AS ${from}) = ${value} THEN ${cast(value, to)} END`;
  }
  const converted = `TRY_CAST(${value} AS ${to})`;
  const pattern = isText(from) && SPELLINGS[to.typeId]?.pattern;
  const isEqual = pattern
    ? `regexp_full_match(${value}, '${pattern}')`
    : `TRY_CAST(${converted} AS ${from}) = ${value}`;
  return `CASE WHEN ${isEqual} THEN ${converted} END`;
}

/** SQL for the value, or NULL if no SQL database holds it. */
function ifHeld(value: string, { typeId }: DuckDBType): string {
  if (typeId === FLOAT || typeId === DOUBLE) return `CASE WHEN isfinite(${value}) THEN ${value} END`;
  if (typeId !== DATE && typeId !== TIMESTAMP && typeId !== TIMESTAMP_TZ) return value;
  return `CASE WHEN year(${value}) BETWEEN 1 AND 9999 THEN ${value} END`;
}

function comparable(value: string, type: DuckDBType, column: SqlColumn): string {
  const form = canonicalFormOf(column);
  const given = ifHeld(equalValue(value, type, comparedType(column)), comparedType(column));
  if (!form) return given;
  const conditions = [form.limit?.isKept(given) ?? 'true'];
  if (form.name === 'datetime') conditions.push(`${given} BETWEEN '1753-01-01' AND '9999-12-31 23:59:59.997'`);
  return `CASE WHEN ${conditions.join(' AND ')} THEN ${form.of(given)} END`;
}

/**
 * The request's inputs, each in its column's type and canonical form. An input that cannot equal any value of its column
 * is left out, and one that text spells in two ways has a row for each.
 */
export function comparableInputs({ inputs, match }: LookupRequest, on: SqlColumn[]): Relation {
  const [id, ...given] = inputs.columns as [Column, ...Column[]];
  const spellings: string[] = [];
  const values = given.map(({ name, type }, index) => {
    const column = on[index] as SqlColumn;
    const other = isText(comparedType(column)) ? SPELLINGS[type.typeId]?.other(name) : undefined;
    if (other) {
      spellings.push(`, unnest(list_distinct([${name}::VARCHAR, ${other}])) AS spelled${index}(text)`);
      return comparable(`spelled${index}.text`, VARCHAR, column);
    }
    return comparable(isText(type) && match === 'loose' ? `trim(${name}, ' ')` : name, type, column);
  });
  const columns = given.map(({ name }, index) => ({ name, type: comparedType(on[index] as SqlColumn) }));
  const list = [id.name, ...columns.map(({ name }, index) => `${values[index]} AS ${name}`)].join(', ');
  const converted = { sql: `(SELECT ${list} FROM ${inputs.sql} i ${spellings.join('')})`, columns: [id, ...columns] };
  return filtered(converted, `NOT ${anyNull(namesOf(columns))}`);
}
