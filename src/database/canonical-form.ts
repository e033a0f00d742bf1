/**
 * Some types keep a value and not its spelling: a GUID in any letter case, a time with or without zeros at its end, text
 * that `char` pads. Each has one form here, which every value takes before it is compared, on both databases.
 */
import { DuckDBTypeId, TIMESTAMP, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import type { Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import { typeNameOf, type SqlColumn } from './declared-type.js';

/** All its functions give DuckDB expressions. */
export interface CanonicalForm {
  name: 'guid' | 'time' | 'padded text' | 'datetime';
  /** That of the values which the functions take and give. */
  type: DuckDBType;
  of(value: string): string;
  /** For a form that not every value has. */
  limit?: { isKept(value: string): string; reason: string };
}

const GUID: CanonicalForm = {
  name: 'guid',
  type: VARCHAR,
  of: (text) => `upper(${text})`,
  limit: {
    isKept: (text) => `regexp_full_match(${text}, '(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}')`,
    reason: 'is not a GUID of 36 characters',
  },
};

const TIME: CanonicalForm = {
  name: 'time',
  type: VARCHAR,
  of: (text) =>
    String.raw`regexp_replace(if(strlen(${text}) = 5, ${text} || ':00', ${text}), '(\.\d*[1-9])0+$|\.0+$', '\1')`,
  limit: {
    isKept: (text) => String.raw`regexp_full_match(${text}, '([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?')`,
    reason: 'is not a time of day such as 13:05:00',
  },
};

const PADDED_TEXT: CanonicalForm = { name: 'padded text', type: VARCHAR, of: (text) => `rtrim(${text}, ' ')` };

/** The microseconds past a hundredth of a second at which a `datetime` can lie: as it is shown, and more exactly. */
const DATETIME_TICKS = [0, 3000, 3333, 6667, 7000];

/** It counts in 300ths of a second, and shows them as the nearest millisecond. */
const DATETIME: CanonicalForm = {
  name: 'datetime',
  type: TIMESTAMP,
  of: (time) => `(${time} + to_microseconds(500 - (microsecond(${time}) + 500) % 1000))`,
  limit: {
    isKept: (time) => `microsecond(${time}) % 10000 IN (${DATETIME_TICKS.join(', ')})`,
    reason: 'would be rounded to a 300th of a second',
  },
};

const FORMS_BY_NAME: Record<string, CanonicalForm> = {
  uniqueidentifier: GUID,
  time: TIME,
  char: PADDED_TEXT,
  nchar: PADDED_TEXT,
  datetime: DATETIME,
};

/** Undefined for a type that keeps every value as it is given. */
export function canonicalFormOf(column: SqlColumn): CanonicalForm | undefined {
  if (column.type.typeId === DuckDBTypeId.UUID) return GUID;
  return column.type.typeId === DuckDBTypeId.TIME ? TIME : FORMS_BY_NAME[typeNameOf(column)];
}

/** SQL for a value that was read from the column. */
export function canonicalValue(value: string, column: SqlColumn): string {
  const form = canonicalFormOf(column);
  return form ? form.of(`CAST(${value} AS ${form.type})`) : value;
}

export function inCanonicalForm(rows: Relation): Relation {
  if (!rows.columns.some(canonicalFormOf)) return rows;
  const values = rows.columns.map(
    (column) => `${canonicalValue(`r.${quoteName(column.name)}`, column)} AS ${quoteName(column.name)}`,
  );
  return {
    sql: `(SELECT ${values.join(', ')} FROM ${rows.sql} r)`,
    columns: rows.columns.map((column) => ({ name: column.name, type: canonicalFormOf(column)?.type ?? column.type })),
  };
}
