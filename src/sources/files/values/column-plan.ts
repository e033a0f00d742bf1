/** A column gets a type only if one reading explains all its values, and nothing but their spelling is lost. */
import {
  BIGINT,
  BOOLEAN,
  DATE,
  DECIMAL,
  DOUBLE,
  DuckDBTypeId,
  TIMESTAMPTZ,
  VARCHAR,
  type DuckDBType,
} from '@duckdb/node-api';
import { quoteText } from '../../../workspace/sql.js';
import { shown, UnreadableFile } from '../limits.js';
import type { KnownColumn } from '../memory.js';
import { hasName, knownColumn, type ReadingRules } from '../reading-rules.js';
import { ColumnProfile, type Example, type Readings, type Sighting } from './column-profile.js';
import { holdsNumber, numberSql, type DecimalSeparator } from './numbers.js';
import { timeSql, type DayOrder } from './times.js';
import { familyOf, followed, INTEGER_BITS, isFollowed, isText, typeName } from './types.js';
import { DAY_MS } from '../../../time-units.js';

const DIGITS_OF_DECIMAL = 38;

/** What JavaScript's `trim` removes. */
const SPACES = String.raw`[\s\v\pZ\x{FEFF}]+`;

/** How one column of a text file is read. */
export interface ColumnPlan extends KnownColumn {
  separator: DecimalSeparator;
  order: DayOrder;
  profile: ColumnProfile;
}

function settledColumn(rules: ReadingRules, name: string): KnownColumn | undefined {
  const known = knownColumn(rules, name);
  return known?.isUntyped ? undefined : known;
}

/** Whether it is a key or meets text, so that another spelling of a value would be another value. */
function keepsSpelling({ key, meetText }: ReadingRules, name: string, settled: KnownColumn | undefined): boolean {
  if (!settled) return hasName(meetText, name) || hasName(key, name);
  if (settled.isDeclared || isText(settled.type)) return false;
  // Earlier keys that have lost their spelling would not meet their later rows.
  if (hasName(key, name)) return settled.isSpelled;
  return hasName(meetText, name) && (settled.isSpelled || settled.type.typeId === DuckDBTypeId.BIGINT);
}

export function newProfile(name: string, rules: ReadingRules): ColumnProfile {
  const settled = settledColumn(rules, name);
  return new ColumnProfile(name, rules, settled?.type, keepsSpelling(rules, name, settled));
}

/** The one way that these columns show, if they agree. */
function shownBy<Way extends string>(readings: Readings<Way>[]): Way | undefined {
  const ways = new Set(readings.flatMap((reading) => reading.shown ?? []));
  return ways.size === 1 ? [...ways][0] : undefined;
}

/** Settles each column from the rules, its own values, and then the rest of the file. @throws UnreadableFile */
export function planColumns(profiles: ColumnProfile[], rules: ReadingRules, delimiter = ','): ColumnPlan[] {
  const holding = (family: string): ColumnProfile[] => profiles.filter((profile) => profile.holds === family);
  const fileSeparator = shownBy(holding('number').map((profile) => profile.numbers));
  const fileOrder = shownBy(holding('time').map((profile) => profile.times));
  const plans = profiles.map((profile): ColumnPlan => {
    const [known, settled] = [knownColumn(rules, profile.name), settledColumn(rules, profile.name)];
    const becomesText = profile.keepsSpelling && !keepsType(profile, settled, rules);
    const separator = becomesText ? '.' : separatorOf(profile, fileSeparator, settled, delimiter, rules);
    const type = becomesText ? VARCHAR : typeOf(profile, separator, settled);
    if (!settled && isText(type)) refuseWrongText(profile, rules);
    return {
      name: known?.name ?? profile.name,
      type,
      isDeclared: known?.isDeclared ?? false,
      isUntyped: !settled && profile.examples.length === 0,
      isSpelled: profile.keepsSpelling && (settled?.isSpelled ?? true),
      separator,
      order: isText(type) ? 'day first' : orderOf(profile, fileOrder),
      profile,
    };
  });
  const [first] = plans.flatMap((plan) => faultOf(plan, rules) ?? []).sort((a, b) => a.line - b.line);
  if (first) throw first.error;
  return plans;
}

/** For a column that keeps its spelling: whether it can do so without being text. @throws UnreadableFile */
function keepsType(profile: ColumnProfile, settled: KnownColumn | undefined, rules: ReadingRules): boolean {
  const { name, holds, hasMisfit, examples } = profile;
  if (examples.length === 0) return true;
  const respelled = examples.filter(({ isShortest }) => !isShortest);
  // Databases print decimals and times each in their own way.
  if (hasName(rules.meetText, name) && !(holds === 'time' && rules.times.hasFormats))
    return respelled.length === 0 && !hasFraction(profile, '.') && !(settled && hasMisfit);
  // Two spellings of a time are one key, and so are two of a number whose spelling is stated.
  if (holds !== 'number' || hasMisfit || rules.options.decimalSeparator) return true;
  if (respelled.every(({ kind }) => kind === 'exact')) return true;
  const hasPlainWholes = settled
    ? settled.type.typeId !== DuckDBTypeId.DOUBLE
    : respelled.length < examples.length && !hasFraction(profile, '.');
  // A double is printed as 101.0, so that spelling is not lost, and 101 in a later file is the same key.
  if (!hasPlainWholes && respelled.every(({ text }) => /^-?(0|[1-9]\d{0,14})\.0$/.test(text))) return true;
  const whole = (settled ?? hasPlainWholes) && respelled.find(({ text }) => /^-?\d+[.,]0{1,2}$/.test(text));
  if (whole)
    throw new UnreadableFile(
      `the key column ${name} has ${shown(whole.text)}, and other keys have no decimals. Set its type under columns: long if they are one key, or string if they are two.`,
      whole.line,
    );
  return false;
}

export function usualSeparator(delimiter: string): DecimalSeparator {
  return delimiter === ';' ? ',' : '.';
}

function separatorOf(
  { name, numbers, holds }: ColumnProfile,
  ofFile: DecimalSeparator | undefined,
  settled: KnownColumn | undefined,
  delimiter: string,
  { options, memory }: ReadingRules,
): DecimalSeparator {
  const usual = usualSeparator(delimiter);
  if (options.decimalSeparator || holds !== 'number') return options.decimalSeparator ?? usual;
  if (numbers.shown === ',' && hasName(memory.assumedThousands, name))
    throw new UnreadableFile(
      `column ${name} has a decimal comma, but an earlier file's commas were taken to separate thousands. Set decimalSeparator, and run with --reread.`,
    );
  if (numbers.shown || !numbers.doubt) return numbers.shown ?? usual;

  const { text, line } = numbers.doubt;
  const hasUsual = text.includes(usual);
  if (ofFile && !(delimiter === ',' && ofFile === ',' && hasUsual)) return ofFile;
  const hadOther = ofFile !== undefined || memory.separators.some((separator) => separator !== usual);
  // What a release without this memory stored may have had decimal commas.
  const mayHaveHadOther =
    settled?.type.typeId === DuckDBTypeId.DOUBLE && !settled.isDeclared && memory.separators.length === 0;
  if (!hadOther && (hasUsual || (delimiter === ',' && !mayHaveHadOther))) return usual;
  throw new UnreadableFile(
    `in column ${name}, ${text} may have a decimal separator or one between thousands. Set decimalSeparator.`,
    line,
    [{ decimalSeparator: '.' }, { decimalSeparator: ',' }],
  );
}

function hasFraction({ examples }: ColumnProfile, separator: DecimalSeparator): boolean {
  return examples.some(({ numbers }) => numbers[separator]?.fraction);
}

/** The narrowest type that holds every value exactly. */
function inferredType({ examples, holds }: ColumnProfile, separator: DecimalSeparator): DuckDBType {
  if (examples.length === 0) return VARCHAR;
  if (holds === 'other') return examples.every(({ isOther }) => isOther) ? BOOLEAN : VARCHAR;
  if (holds === 'time')
    return examples.some(({ times }) => Object.values(times).some((time) => time?.hasClock)) ? TIMESTAMPTZ : DATE;
  const numbers = examples.flatMap(({ numbers }) => numbers[separator] ?? []);
  if (numbers.every((number) => number.isInteger && holdsNumber(BIGINT, number))) return BIGINT;
  // Whole numbers that are too long for 64 bits are serial numbers, not amounts.
  if (numbers.every((number) => holdsNumber(DOUBLE, number) && !(number.isInteger && number.whole.length > 17)))
    return DOUBLE;
  const scale = Math.max(...numbers.map(({ fraction }) => fraction.length));
  // Most short numbers are not among the examples, and have up to 15 digits.
  const whole = Math.max(15, ...numbers.map(({ whole }) => whole.length));
  return scale > 0 && whole + scale <= DIGITS_OF_DECIMAL ? DECIMAL(DIGITS_OF_DECIMAL, scale) : VARCHAR;
}

function typeOf(profile: ColumnProfile, separator: DecimalSeparator, settled: KnownColumn | undefined): DuckDBType {
  const found = inferredType(profile, separator);
  if (!settled) return found;
  const needsIt = profile.holds === 'time' || hasFraction(profile, separator) || found.typeId === DuckDBTypeId.BIGINT;
  return !settled.isDeclared && needsIt && isFollowed(settled.type, found)
    ? followed(settled.type, found)
    : settled.type;
}

/** A format for the date of a value such as 01/02/2024, whose clock the usual spellings then read. */
export function formatFor(example: string, order: DayOrder): string {
  const [, mark = '/', last = ''] = /^\d+(\D)\d+\D(\d+)/.exec(example) ?? [];
  const year = last.length > 2 ? '%Y' : '%y';
  const parts = {
    'day first': ['%d', '%m', year],
    'month first': ['%m', '%d', year],
    'year first': [year, '%m', '%d'],
  };
  return parts[order].join(mark);
}

function orderOf({ name, times, holds }: ColumnProfile, ofFile: DayOrder | undefined): DayOrder {
  // Another column does not show that 01-02-03 is a date at all.
  const mayBeCode = /^\d\d?-\d\d?-\d\d$/.test(times.doubt?.text ?? '');
  if (ofFile && times.fitting.includes(ofFile) && !mayBeCode) return ofFile;
  if (times.shown || !times.doubt || holds !== 'time') return times.fitting[0] ?? 'day first';
  const { text, line } = times.doubt;
  const formats = times.fitting.map((order) => formatFor(text, order));
  const parts = times.fitting.includes('year first') ? 'year, day and month' : 'day and month';
  throw new UnreadableFile(
    `in column ${name}, ${parts} cannot be told apart in ${text}. Set dateFormat, such as ${formats.map((format) => `"${format}"`).join(' or ')}.` +
      (mayBeCode ? ' If it is no date, declare it as a string under columns.' : ''),
    line,
    formats.map((dateFormat) => ({ dateFormat })),
  );
}

export function tooFineError(name: string, text: string, line?: number): UnreadableFile {
  return new UnreadableFile(
    `in column ${name}, ${shown(text)} has more than six digits after the second. Set subMicroseconds: truncate to drop them, or declare the column as a string.`,
    line,
    [{ subMicroseconds: 'truncate' }],
  );
}

export function emptyKeyError(name: string, line: number): UnreadableFile {
  return new UnreadableFile(`the key column ${name} is empty. Correct the file, or set onInvalid: quarantine.`, line);
}

/** For a new column. Text loses nothing, but it is ordered otherwise, and it would hide a `dateFormat` that does not fit. */
function refuseWrongText({ name, stray, tooFine, times }: ColumnProfile, rules: ReadingRules): void {
  const isOrdered = hasName(rules.orderBy, name);
  if (isOrdered && tooFine && !times.hasMisfit) throw tooFineError(name, tooFine.text, tooFine.line);
  if (!stray) return;
  if (rules.times.hasFormats && rules.times.looksLikeTime(stray.text))
    throw new UnreadableFile(
      `in column ${name}, ${shown(stray.text)} does not fit dateFormat. Correct one of the two.`,
      stray.line,
    );
  if (isOrdered)
    throw new UnreadableFile(
      `column ${name} has ${shown(stray.text)} among its values, so orderBy would compare it as text. Correct the file, set nullValues, or set the type under columns.`,
      stray.line,
    );
}

function fits({ text, numbers, times, isOther, isCode }: Example, plan: ColumnPlan): boolean {
  const { type, isDeclared } = plan;
  const [number, time] = [numbers[plan.separator], times[plan.order]];
  if (familyOf(type) === 'other') return isOther;
  if (familyOf(type) === 'time') return !!time && (type.typeId !== DuckDBTypeId.DATE || time.clock % DAY_MS === 0);
  // Among measurements, 12E3 is a number.
  const losesCode = isCode && !isDeclared && (INTEGER_BITS[type.typeId] !== undefined || /^[0０][\d０-９]/.test(text));
  return !!number && !losesCode && holdsNumber(type, number, isDeclared || type.typeId === DuckDBTypeId.FLOAT);
}

function misfitError({ text, line }: Sighting, { name, type }: ColumnPlan): UnreadableFile {
  const formats = /^\d{9,}([.,]\d+)?$/.test(text)
    ? 'dateFormat (epoch or epochMillis for a count since 1970), '
    : 'dateFormat, ';
  const isSerial = familyOf(type) === 'time' && /^[2-6]\d{4}([.,]\d+)?$/.test(text);
  return new UnreadableFile(
    `column ${name} is of type ${typeName(type)}, which cannot hold ${shown(text)} exactly. ` +
      (isSerial
        ? `That looks like a spreadsheet's count of days: format the cells as dates before you export them. `
        : '') +
      `Correct the file, or set ${familyOf(type) === 'time' ? formats : ''}nullValues or the type under columns.`,
    line,
  );
}

function faultOf(plan: ColumnPlan, rules: ReadingRules): { line: number; error: UnreadableFile } | undefined {
  const { name, type, profile } = plan;
  // A cell that does not fit spoils only itself.
  if (isText(type) || name === rules.unpivot?.value) return undefined;
  const { examples, tooFine, nulls } = profile;
  const isStated = plan.isDeclared || rules.options.decimalSeparator === ',';
  const misfit = examples.find((example) => !fits(example, plan)) ?? (isStated ? undefined : profile.address);
  if (misfit) return { line: misfit.line, error: misfitError(misfit, plan) };
  if (tooFine) return { line: tooFine.line, error: tooFineError(name, tooFine.text, tooFine.line) };
  const [line] = nulls.values();
  return line !== undefined && hasName(rules.required, name) ? { line, error: emptyKeyError(name, line) } : undefined;
}

function unlessAmong(text: string, words: string[]): string {
  return words.length > 0 ? `CASE WHEN ${text} NOT IN (${words.map(quoteText).join(', ')}) THEN ${text} END` : text;
}

/** For a column that is not text: SQL for a cell without its padding, and NULL if it stands for no value. */
export function presentText(cell: string, { profile: { isPadded, nulls } }: ColumnPlan, rules: ReadingRules): string {
  const trimmed = isPadded ? `regexp_replace(${cell}, '^${SPACES}|${SPACES}$', '', 'g')` : cell;
  return unlessAmong(trimmed, [...new Set([...nulls.keys(), ...rules.nullValues])].sort());
}

/** SQL for the value of a cell. It does only what the column's spellings need. */
export function valueSql(cell: string, plan: ColumnPlan, rules: ReadingRules, number = numberSql): string {
  const { type, separator, order, profile } = plan;
  const { examples } = profile;
  if (isText(type)) return unlessAmong(cell, [...rules.nullValues]);
  if (examples.length === 0) return `NULL::${type}`;
  const text = presentText(cell, plan, rules);
  if (familyOf(type) === 'other')
    return type.typeId === DuckDBTypeId.BLOB ? `from_base64(${text})` : `CAST(${text} AS ${type})`;
  if (familyOf(type) === 'time') {
    const times = examples.flatMap((example) => example.times[order] ?? []);
    return timeSql(text, times, type, rules.options.timeZone);
  }
  const written = examples.filter(({ kind }) => kind !== 'exact').map((example) => example.text);
  const [exact, spelled] = [number(text, [], '.', type), number(text, written, separator, type)];
  const isMixed = exact !== spelled && written.length < examples.length;
  return isMixed ? `CASE WHEN starts_with(${cell}, ' ') THEN ${spelled} ELSE ${exact} END` : spelled;
}
