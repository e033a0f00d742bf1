import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { canonicalFormOf } from '../database/canonical-form.js';
import { NO_PROBLEM } from '../transform/invalid-rows.js';
import { quoteText } from '../workspace/sql.js';
import type { StoredColumn } from '../table/table.js';

/** How a value goes into a stored column. Both parts are DuckDB expressions. */
export interface Fit {
  /** In the column's type and canonical form. */
  value: string;
  /** Why the value cannot be stored exactly, or NULL. */
  problem: string;
}

type Misfit = [condition: string, reason: string];

const MICROSECOND_DIGITS = 6;
const TOO_MANY_DIGITS = 'has more digits after the second than the column keeps';

export function fit(value: string, type: DuckDBType, column: StoredColumn, isKey: boolean): Fit {
  const form = canonicalFormOf(column);
  const givenType = form?.type ?? column.type;
  const given = converted(value, type, givenType);
  const canonical = form?.of(given) ?? given;
  const stored = converted(canonical, givenType, column.type);

  const misfits: Misfit[] = [];
  if (!column.nullable) misfits.push([`${value} IS NULL`, 'is NULL']);
  // A value is stored exactly only if it survives the way back.
  if (given !== value)
    misfits.push([`TRY_CAST(${given} AS ${type}) IS DISTINCT FROM ${value}`, 'does not convert exactly']);
  if (form?.limit) misfits.push([`NOT ${form.limit.isKept(given)}`, form.limit.reason]);
  if (form?.name === 'time') misfits.push([`strlen(${canonical}) > ${longestTime(column)}`, TOO_MANY_DIGITS]);
  if (form?.name === 'padded text' && isKey) {
    const isPartlyPadded = `${given} <> ${canonical} AND length(${given}) < ${column.maxLength}`;
    misfits.push([isPartlyPadded, 'ends in spaces, which the column cannot tell from its padding']);
  }
  if (column.range) {
    const [least, greatest] = column.range.map((bound) => `CAST(${quoteText(bound)} AS ${column.type})`);
    misfits.push([`${stored} NOT BETWEEN ${least} AND ${greatest}`, 'is out of range']);
  }
  if (column.isPartition) misfits.push([`${stored}::VARCHAR = ''`, 'is empty, which a partition column reads as NULL']);
  if (!column.unbounded) misfits.push(...misfitsOfType(stored, column));
  const cases = misfits.map(
    ([condition, reason]) =>
      `WHEN ${condition} THEN ${quoteText(`column ${column.name} (${column.declaredType}): the value ${reason}`)}`,
  );
  return { value: stored, problem: cases.length > 0 ? `CASE ${cases.join(' ')} END` : NO_PROBLEM };
}

function converted(value: string, from: DuckDBType, to: DuckDBType): string {
  return String(from) === String(to) ? value : `TRY_CAST(${value} AS ${to})`;
}

/** In characters. The server's times travel as text and keep a seventh digit, which DuckDB's TIME does not. */
function longestTime({ type, fractionDigits = MICROSECOND_DIGITS }: StoredColumn): number {
  const digits = type.typeId === DuckDBTypeId.TIME ? Math.min(fractionDigits, MICROSECOND_DIGITS) : fractionDigits;
  return 'hh:mm:ss.'.length + digits;
}

function misfitsOfType(value: string, column: StoredColumn): Misfit[] {
  const { maxLength, fractionDigits = MICROSECOND_DIGITS } = column;
  switch (column.type.typeId) {
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return [[`NOT isfinite(${value})`, 'is NaN or infinite']];
    case DuckDBTypeId.DATE:
      return [[`${value} NOT BETWEEN '0001-01-01' AND '9999-12-31'`, 'is outside the years 1 to 9999']];
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ: {
      const misfits: Misfit[] = [
        [`${value} NOT BETWEEN '0001-01-01' AND '9999-12-31 23:59:59.999999'`, 'is outside the years 1 to 9999'],
      ];
      if (column.declaredType === 'smalldatetime') misfits.push([`second(${value}) <> 0`, 'has seconds']);
      if (fractionDigits < MICROSECOND_DIGITS)
        misfits.push([`epoch_us(${value}) % ${10 ** (MICROSECOND_DIGITS - fractionDigits)} <> 0`, TOO_MANY_DIGITS]);
      return misfits;
    }
    case DuckDBTypeId.BLOB: {
      if (maxLength === undefined) return [];
      const misfits: Misfit[] = [[`octet_length(${value}) > ${maxLength}`, 'is too long']];
      if (column.declaredType.startsWith('binary('))
        misfits.push([`octet_length(${value}) < ${maxLength}`, 'would be padded with zeros']);
      return misfits;
    }
    case DuckDBTypeId.VARCHAR:
      return misfitsOfText(value, column);
    default:
      return [];
  }
}

function misfitsOfText(value: string, { maxLength, charset }: StoredColumn): Misfit[] {
  const misfits: Misfit[] = [];
  // No character beyond ASCII has a meaning of its own in a class.
  const codePage = typeof charset === 'object' ? charset : undefined;
  if (codePage) {
    const outside = String.raw`[^\x00-\x7F${codePage.oneByte}${codePage.twoBytes}]`;
    misfits.push([`regexp_matches(${value}, '${outside}')`, 'has characters that only nvarchar holds']);
  }
  if (maxLength !== undefined) {
    // UTF-8 is never the shorter encoding, so its cheap test comes first.
    const tooManyBytes = `strlen(${value}) > ${maxLength}`;
    const countsTwice = codePage ? String.raw`[^\x00-\x7F${codePage.oneByte}]` : String.raw`[\x{10000}-\x{10FFFF}]`;
    const units = `length(regexp_replace(${value}, '${countsTwice}', '..', 'g'))`;
    misfits.push([charset === 'utf8' ? tooManyBytes : `${tooManyBytes} AND ${units} > ${maxLength}`, 'is too long']);
  }
  return misfits;
}
