import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { quoteText } from '../workspace/sql.js';
import type { StoredColumn } from '../workspace/tables/table.js';

/** How a value goes into a stored column. Both parts are DuckDB expressions. */
export interface Fit {
  value: string;
  /** Why the value cannot be stored exactly, or NULL. */
  problem: string;
}

type Misfit = [condition: string, reason: string];

const MICROSECOND_DIGITS = 6;

export function fit(value: string, type: DuckDBType, column: StoredColumn, isKey: boolean): Fit {
  const isSameType = type.toString() === column.type.toString();
  const stored = isSameType ? value : `TRY_CAST(${value} AS ${column.type})`;
  const misfits: Misfit[] = [];
  if (!column.nullable) misfits.push([`${value} IS NULL`, 'is NULL']);
  // A value is stored exactly only if it survives the way back.
  if (!isSameType)
    misfits.push([`TRY_CAST(${stored} AS ${type}) IS DISTINCT FROM ${value}`, 'does not convert exactly']);
  if (column.range) {
    const [least, greatest] = column.range.map((bound) => `CAST(${quoteText(bound)} AS ${column.type})`);
    misfits.push([`${stored} NOT BETWEEN ${least} AND ${greatest}`, 'is out of range']);
  }
  if (isKey && /^(n?char|binary)\(/.test(column.declaredType)) {
    const length = column.type.typeId === DuckDBTypeId.BLOB ? 'octet_length' : 'length';
    misfits.push([`${length}(${stored}) < ${column.maxLength}`, 'would be padded, and so become another key']);
  }
  if (column.isPartition) misfits.push([`${stored}::VARCHAR = ''`, 'is empty, which a partition column reads as NULL']);
  if (!column.unbounded) misfits.push(...misfitsOfType(stored, column));
  const cases = misfits.map(
    ([condition, reason]) =>
      `WHEN ${condition} THEN ${quoteText(`column ${column.name} (${column.declaredType}): the value ${reason}`)}`,
  );
  return { value: stored, problem: cases.length > 0 ? `CASE ${cases.join(' ')} END` : 'NULL::VARCHAR' };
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
      if (fractionDigits < MICROSECOND_DIGITS) {
        misfits.push([
          `epoch_us(${value}) % ${10 ** (MICROSECOND_DIGITS - fractionDigits)} <> 0`,
          'has more digits after the second than the column keeps',
        ]);
      }
      return misfits;
    }
    case DuckDBTypeId.BLOB:
      return maxLength === undefined ? [] : [[`octet_length(${value}) > ${maxLength}`, 'is too long']];
    case DuckDBTypeId.VARCHAR:
      return misfitsOfText(value, column);
    default:
      return [];
  }
}

function misfitsOfText(value: string, { maxLength, charset }: StoredColumn): Misfit[] {
  const misfits: Misfit[] = [];
  if (charset === 'ascii' || charset === 'latin1') {
    const outside = charset === 'ascii' ? String.raw`[^\x00-\x7F]` : String.raw`[^\x00-\x7F\xA0-\xFF]`;
    misfits.push([`regexp_matches(${value}, '${outside}')`, 'has characters that only nvarchar holds']);
  }
  if (maxLength !== undefined) {
    // UTF-8 is never shorter than UTF-16 in units, so the cheap test comes first.
    const tooManyBytes = `strlen(${value}) > ${maxLength}`;
    const units = String.raw`length(regexp_replace(${value}, '[\x{10000}-\x{10FFFF}]', '..', 'g'))`;
    misfits.push([charset === 'utf8' ? tooManyBytes : `${tooManyBytes} AND ${units} > ${maxLength}`, 'is too long']);
  }
  return misfits;
}
