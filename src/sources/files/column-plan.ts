import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { deltaType } from '../../delta/schema.js';
import { findColumn, type Column } from '../../workspace/relation.js';
import { ColumnProfile, meansNull, type Readings } from './column-profile.js';
import { UnreadableFile } from './limits.js';
import { hasLeadingZero, numberText, parseNumber, type DecimalSeparator } from './numbers.js';
import type { ReadingRules, TextRecord, TextRecords } from './records.js';
import type { DayOrder } from './times.js';

const {
  TINYINT,
  SMALLINT,
  INTEGER,
  BIGINT,
  FLOAT,
  DOUBLE,
  DECIMAL,
  DATE,
  TIMESTAMP,
  TIMESTAMP_TZ,
  BOOLEAN,
  VARCHAR,
  BLOB,
} = DuckDBTypeId;

export const INTEGER_BITS: Partial<Record<DuckDBTypeId, number>> = {
  [TINYINT]: 8,
  [SMALLINT]: 16,
  [INTEGER]: 32,
  [BIGINT]: 64,
};

/** How one column of a text file is read. */
export interface ColumnPlan extends Column {
  separator: DecimalSeparator;
  order: DayOrder;
  isRequired: boolean;
  isDeclared: boolean;
  /** Its type is a guess, since it is new and had no value. */
  isUnseen: boolean;
}

function kindOf({ typeId }: DuckDBType): ColumnProfile['holds'] {
  if (INTEGER_BITS[typeId] || [FLOAT, DOUBLE, DECIMAL].includes(typeId)) return 'number';
  return [DATE, TIMESTAMP, TIMESTAMP_TZ].includes(typeId) ? 'time' : 'other';
}

/** The one way that these columns show, if they agree. */
function shownBy<Way>(readings: Readings<Way>[]): Way | undefined {
  const ways = new Set(readings.flatMap((reading) => reading.shown ?? []));
  return ways.size === 1 ? [...ways][0] : undefined;
}

/** Settles each column's type and spelling from the rules, its own values, and then the rest of the file. */
export async function planColumns(
  file: Omit<TextRecords, 'read'>,
  batches: AsyncIterable<TextRecord[]> | TextRecord[][],
  rules: ReadingRules,
): Promise<ColumnPlan[]> {
  const profiles: ColumnProfile[] = [];
  const profileAt = (index: number): ColumnProfile => {
    const known = profiles[index] ? undefined : findColumn(rules.known, file.names[index] ?? '');
    return (profiles[index] ??= new ColumnProfile(rules.times, known && kindOf(known.type)));
  };
  for await (const batch of batches)
    for (const { line, cells, quoted } of batch)
      cells.forEach((cell, index) => cell && profileAt(index).see(cell, line, quoted?.[index] === true));

  const holding = (kind: string): ColumnProfile[] =>
    file.names.map((_, index) => profileAt(index)).filter((profile) => profile.holds === kind);
  const fileSeparator = shownBy(holding('number').map((profile) => profile.numbers));
  const fileOrder = shownBy(holding('time').map((profile) => profile.times));
  return file.names.map((spelling, index) => {
    const profile = profileAt(index);
    const { numbers, times, holds } = profile;
    const known = findColumn(rules.known, spelling);
    const name = known?.name ?? spelling;
    const separator =
      rules.decimalSeparator ?? numbers.shown ?? (file.isSeparatorOpen ? fileSeparator : file.usualSeparator);
    if (holds === 'number' && !separator && numbers.doubt && !numbers.doubt.text.includes(file.usualSeparator)) {
      const { text, line } = numbers.doubt;
      throw new UnreadableFile(
        `in column ${name}, ${text} may have a decimal separator or one between thousands. Set decimalSeparator.`,
        line,
      );
    }
    const order = rules.times.order ?? times.shown ?? fileOrder;
    if (holds === 'time' && !order && times.doubt) {
      const { text, line } = times.doubt;
      throw new UnreadableFile(
        `in column ${name}, day and month cannot be told apart in ${text}. Set dateFormat, such as "%d/%m/%Y" or "%m/%d/%Y".`,
        line,
      );
    }
    return {
      name,
      type: known?.type ?? profile.inferredType(separator ?? file.usualSeparator),
      separator: separator ?? file.usualSeparator,
      order: order ?? 'day first',
      isRequired: rules.required.some((required) => required.toLowerCase() === name.toLowerCase()),
      isDeclared: known?.isDeclared ?? false,
      isUnseen: !known && profile.isEmpty,
    };
  });
}

function plainNumber(text: string, { type, separator, isDeclared }: ColumnPlan): string | undefined {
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

function plainValue(text: string, plan: ColumnPlan, { times }: ReadingRules): string | undefined {
  const { typeId } = plan.type;
  if (typeId === BOOLEAN)
    return /^(true|t|yes|y|1)$/i.test(text) ? 'true' : /^(false|f|no|n|0)$/i.test(text) ? 'false' : undefined;
  if (typeId === BLOB) return Buffer.from(text, 'base64').toString('base64') === text ? text : undefined;
  if (kindOf(plan.type) === 'number') return plainNumber(text, plan);
  const time = kindOf(plan.type) === 'time' ? times.parse(text, plan.order, true)?.text : undefined;
  if (typeId === DATE) return time?.endsWith(' 00:00:00') ? time.slice(0, 10) : undefined;
  return /\.\d{7}/.test(time ?? '') ? undefined : time;
}

/** A cell as text that DuckDB casts exactly. @throws UnreadableFile */
export function plainCell(
  cell: string | null | undefined,
  line: number,
  plan: ColumnPlan,
  rules: ReadingRules,
): string | null {
  const { name, type, isRequired } = plan;
  const isText = type.typeId === VARCHAR;
  if (cell === null || cell === undefined || (!isText && meansNull(cell.trim()))) {
    if (isRequired)
      throw new UnreadableFile(
        `the key column ${name} is empty. Correct the file, or set onInvalid: quarantine.`,
        line,
      );
    return null;
  }
  const plain = isText ? cell : plainValue(cell.trim(), plan, rules);
  if (plain !== undefined) return plain;
  const declared = deltaType(type);
  throw new UnreadableFile(
    `column ${name} is of type ${typeof declared === 'string' ? declared : type}, which cannot hold ${JSON.stringify(cell.slice(0, 100))} exactly. ` +
      `Correct the file, or set ${kindOf(type) === 'time' ? 'dateFormat or ' : ''}the type under columns.`,
    line,
  );
}
