import { DuckDBTypeId } from '@duckdb/node-api';
import { shown, UnreadableFile } from '../limits.js';
import type { KnownColumn, ReadingRules } from '../reading-rules.js';
import type { CellKind } from '../records.js';
import { meansNull, readerFor } from './column-profile.js';
import {
  hasLeadingZero,
  numberText,
  parseNumber,
  PLAIN_DECIMAL,
  PLAIN_INTEGER,
  type DecimalSeparator,
} from './numbers.js';
import { isFinerThanMicroseconds, type DayOrder } from './times.js';
import { familyOf, INTEGER_BITS, typeName } from './types.js';

const { BIGINT, FLOAT, DOUBLE, DECIMAL, DATE, TIMESTAMP_TZ, BOOLEAN, VARCHAR, BLOB } = DuckDBTypeId;

export interface CellRules extends KnownColumn {
  separator: DecimalSeparator;
  order: DayOrder;
  isRequired: boolean;
}

/** Gives a cell as text that `fromPlain` casts exactly. @throws UnreadableFile */
export type CellReader = (cell: string | null | undefined, line: number, kind: CellKind) => string | null;

export function tooFineError(name: string, text: string, line?: number): UnreadableFile {
  return new UnreadableFile(
    `in column ${name}, ${shown(text)} has more than six digits after the second. Set subMicroseconds: truncate to drop them, or declare the column as a string.`,
    line,
    [{ subMicroseconds: 'truncate' }],
  );
}

function plainNumber(text: string, separator: DecimalSeparator, { type, isDeclared }: CellRules): string | undefined {
  if ((type.typeId === BIGINT || type.typeId === DOUBLE) && PLAIN_INTEGER.test(text)) return text;
  if (type.typeId === DOUBLE && text.length < 100 && text.includes(separator) && PLAIN_DECIMAL.test(text))
    return separator === '.' ? text : text.replace(',', '.');
  const number = parseNumber(text, separator);
  if (!number || (hasLeadingZero(text) && !isDeclared)) return undefined;
  const { whole, fraction } = number;
  const plain = numberText(number);
  const bits = INTEGER_BITS[type.typeId];
  if (bits) return !fraction && BigInt.asIntN(bits, BigInt(plain)) === BigInt(plain) ? plain : undefined;
  if (type.typeId === DECIMAL)
    return fraction.length <= type.scale && (whole === '0' || whole.length <= type.width - type.scale)
      ? plain
      : undefined;
  const nearest = type.typeId === FLOAT ? Math.fround(Number(plain)) : Number(plain);
  return Number.isFinite(nearest) && (isDeclared || !number.isInteger || BigInt(nearest) === BigInt(plain))
    ? plain
    : undefined;
}

function plainTime(
  text: string,
  line: number,
  kind: CellKind,
  column: CellRules,
  rules: ReadingRules,
): string | undefined {
  const time = readerFor(text, kind, rules).parse(text, column.order, true);
  if (!time) return undefined;
  if (column.type.typeId === DATE)
    return /^ 00:00:00\.?0*$/.test(time.text.slice(10)) ? time.text.slice(0, 10) : undefined;
  if (isFinerThanMicroseconds(time) && !rules.options.subMicroseconds) throw tooFineError(column.name, text, line);
  const plain = time.text.slice(0, 26);
  return time.hasZone && rules.options.timeZone && column.type.typeId === TIMESTAMP_TZ ? `${plain}Z` : plain;
}

function plainBoolean(text: string): string | undefined {
  return /^(true|t|yes|y|1)$/i.test(text) ? 'true' : /^(false|f|no|n|0)$/i.test(text) ? 'false' : undefined;
}

function misfit(cell: string, line: number, { name, type }: CellRules): UnreadableFile {
  const isTime = familyOf(type) === 'time';
  const formats = /^\s*\d{9,}([.,]\d+)?\s*$/.test(cell)
    ? 'dateFormat (epoch or epochMillis for a count since 1970)'
    : 'dateFormat';
  return new UnreadableFile(
    `column ${name} is of type ${typeName(type)}, which cannot hold ${shown(cell)} exactly. ` +
      `Correct the file, or set ${isTime ? `${formats}, ` : ''}nullValues or the type under columns.`,
    line,
  );
}

export function cellReader(column: CellRules, rules: ReadingRules): CellReader {
  const { name, type, separator, isRequired } = column;
  const family = familyOf(type);
  const plainValue = (text: string, line: number, kind: CellKind): string | undefined => {
    if (family === 'number') return plainNumber(text, kind === 'exact' ? '.' : separator, column);
    if (family === 'time') return plainTime(text, line, kind, column, rules);
    if (type.typeId === BOOLEAN) return plainBoolean(text);
    return type.typeId === BLOB && Buffer.from(text, 'base64').toString('base64') === text ? text : undefined;
  };
  const isText = type.typeId === VARCHAR;
  return (cell, line, kind) => {
    const text = isText ? cell : cell?.trim();
    if (
      text === null ||
      text === undefined ||
      (isText ? rules.nullValues.size > 0 && rules.nullValues.has(text) : meansNull(text, rules))
    ) {
      if (!isRequired) return null;
      throw new UnreadableFile(
        `the key column ${name} is empty. Correct the file, or set onInvalid: quarantine.`,
        line,
      );
    }
    const plain = isText ? text : plainValue(text, line, kind);
    if (plain === undefined) throw misfit(cell ?? '', line, column);
    return plain;
  };
}
