import { BIGINT, BOOLEAN, DATE, DECIMAL, DOUBLE, TIMESTAMPTZ, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import type { ReadingRules } from '../reading-rules.js';
import type { CellKind } from '../records.js';
import {
  isShortestSpelling,
  looksLikeIdentifier,
  numberText,
  parseNumber,
  PLAIN_DECIMAL,
  PLAIN_INTEGER,
  type DecimalSeparator,
  type ParsedNumber,
} from './numbers.js';
import { isFinerThanMicroseconds, ISO_TIMES, ORDERS } from './times.js';
import type { Family } from './types.js';

const SEPARATORS: DecimalSeparator[] = ['.', ','];
const DIGITS_OF_DOUBLE = 17;
const DIGITS_OF_DECIMAL = 38;
const MAX_NULL_SPELLINGS = 20;

/** In a column that is not text. */
export function meansNull(trimmed: string, { nullValues }: ReadingRules): boolean {
  return (
    (trimmed.length <= 4 && /^(|null|#?n\/a|nan?|\\N)$/i.test(trimmed)) ||
    (nullValues.size > 0 && nullValues.has(trimmed))
  );
}

export interface Sighting {
  line: number;
  text: string;
}

/** The ways to read a column that none of its values has ruled out. */
export class Readings<Way> {
  /** The first value that two of the ways read differently. */
  doubt: Sighting | undefined;
  /** The ways that fitted every value which any way fits. */
  fitting: readonly Way[];
  /** Some value fits none of the ways. */
  hasMisfit = false;

  constructor(private readonly ways: readonly Way[]) {
    this.fitting = ways;
  }

  /** The one way that the values show, if they do. */
  get shown(): Way | undefined {
    return this.fitting.length === 1 ? this.fitting[0] : undefined;
  }

  /** `results` has what each way makes of the value. */
  see(results: (string | undefined)[], text: string, line: number): void {
    const resultOf = (way: Way): string | undefined => results[this.ways.indexOf(way)];
    const fitting = this.fitting.filter((way) => resultOf(way) !== undefined);
    if (fitting.length > 0) this.fitting = fitting;
    else if (results.every((result) => result === undefined)) this.hasMisfit = true;
    if (new Set(fitting.map(resultOf)).size > 1) this.doubt ??= { line, text };
  }
}

/** How many digits the numbers of a column need. */
class Digits {
  isLong = true;
  hasFraction = false;
  significant = 0;
  whole = 0;
  scale = 0;

  see(number: ParsedNumber): void {
    const { whole, fraction, isInteger } = number;
    this.isLong &&=
      isInteger && (whole.length < 19 || BigInt.asIntN(64, BigInt(numberText(number))) === BigInt(numberText(number)));
    this.hasFraction ||= fraction !== '';
    this.significant = Math.max(
      this.significant,
      isInteger ? whole.length : (whole + fraction).replace(/^0+|0+$/g, '').length,
    );
    this.whole = Math.max(this.whole, whole.length);
    this.scale = Math.max(this.scale, fraction.length);
  }

  /** Whether a plain decimal of this length, with its separator at this place, can change nothing. */
  covers(length: number, point: number): boolean {
    return this.hasFraction && point <= this.whole && length - point - 1 <= this.scale && length <= DIGITS_OF_DOUBLE;
  }

  /** The narrowest type that holds every number exactly. */
  get type(): DuckDBType {
    if (this.isLong) return BIGINT;
    if (this.significant <= DIGITS_OF_DOUBLE) return DOUBLE;
    // Whole numbers that are too long for 64 bits are serial numbers, not amounts.
    return this.scale > 0 && this.whole + this.scale <= DIGITS_OF_DECIMAL
      ? DECIMAL(DIGITS_OF_DECIMAL, this.scale)
      : VARCHAR;
  }
}

/** What the values of one column show about its type and spelling. */
export class ColumnProfile {
  readonly numbers = new Readings(SEPARATORS);
  readonly times = new Readings(ORDERS);
  /** The spellings of NULL that it has. */
  readonly nulls = new Set<string>();
  /** The latest value, and what its format said of it. */
  latest: string | undefined;
  latestKind: CellKind;
  /** Every value is spelled as its type prints it. Only watched with `watchesSpelling`. */
  isShortest = true;
  /** Some date is spelled like 01/02/2024, and `dateFormat` does not say in which order. */
  dependsOnOrder = false;
  hasClock = false;
  hasLocalTime = false;
  /** Some time has a zone other than UTC. */
  hasOffset = false;
  /** Some number has separators between its thousands. */
  hasGroups = false;
  /** The first time that has more than six digits after the second. */
  tooFine: Sighting | undefined;
  /** The first number that an earlier row spelled otherwise. */
  respelled: Sighting | undefined;
  private readonly spellings = new Map<string, string>();
  /** The first value that is no number or time, and whether any came before it. */
  private misfit: (Sighting & { followsValues: boolean }) | undefined;
  /** In the first rows: how many more cells start like a number than do not. */
  private leadOfValues = 0;
  private isBoolean = true;
  private isIdentifier = false;
  private readonly digits = { '.': new Digits(), ',': new Digits() };

  /** `family` is known for a column whose type is settled. */
  constructor(
    private readonly rules: ReadingRules,
    private readonly family: Family | undefined,
    private readonly watchesSpelling: boolean,
  ) {}

  get isEmpty(): boolean {
    return this.latest === undefined;
  }

  /** Some value is no number or time, or not the one that the column's type asks for. */
  get hasMisfit(): boolean {
    return (this.family === 'time' || this.numbers.hasMisfit) && (this.family === 'number' || this.times.hasMisfit);
  }

  /** The value that made text of a column of numbers or times. */
  get stray(): Sighting | undefined {
    const { misfit } = this;
    return misfit && (misfit.followsValues || (this.leadOfValues > 0 && !/^-?\d/.test(misfit.text)))
      ? misfit
      : undefined;
  }

  get holds(): Family {
    if (this.family) return this.family;
    if (this.isEmpty) return 'other';
    if (!this.times.hasMisfit) return this.tooFine ? 'other' : 'time';
    return this.numbers.hasMisfit || this.isIdentifier ? 'other' : 'number';
  }

  see(cell: string, line: number, kind: CellKind): void {
    const { family } = this;
    if (family === 'other' ? !this.watchesSpelling : !family && !this.isBoolean && this.hasMisfit) return;
    const text = cell.trim();
    if (meansNull(text, this.rules)) {
      if (this.nulls.size < MAX_NULL_SPELLINGS) this.nulls.add(cell);
      return;
    }
    this.isBoolean &&= kind !== 'text' && /^(true|false)$/i.test(text);
    if (this.watchesSpelling)
      this.isShortest &&= isShortestSpelling(text) || /^(true|false|\d{4}-\d\d-\d\d)$/.test(text);
    if (family ? family === 'number' : !this.numbers.hasMisfit) this.seeNumber(text, line, kind);
    if (family ? family === 'time' : !this.times.hasMisfit) this.seeTime(text, line, kind);
    if (this.hasMisfit) this.misfit ??= { line, text, followsValues: !this.isEmpty };
    this.latest = text;
    this.latestKind = kind;
  }

  /** For a cell of the first rows, beside `see`. */
  seeEarly(cell: string, line: number, kind: CellKind): void {
    if (this.family) return;
    // A tag such as 52-PT-7714 only starts with a digit.
    this.leadOfValues += /^\s*-?\d+(?![\d.]*[-_]\p{L})/u.test(cell) ? 1 : -1;
    // No instrument writes both 4.1 and 4.10, so a column that has both holds codes.
    const [, shortest] = (!kind && /^(\d+\.\d*[1-9])0*$/.exec(cell)) || [];
    if (shortest === undefined) return;
    if ((this.spellings.get(shortest) ?? cell) !== cell) this.respelled ??= { line, text: cell };
    this.spellings.set(shortest, cell);
    this.isIdentifier ||= this.respelled !== undefined;
  }

  /** The narrowest type that holds every value exactly. */
  inferredType(separator: DecimalSeparator): DuckDBType {
    if (this.isEmpty || this.hasMisfit) return this.isBoolean && !this.isEmpty ? BOOLEAN : VARCHAR;
    if (this.holds === 'time') return this.hasClock ? TIMESTAMPTZ : DATE;
    return this.holds === 'number' ? this.digits[separator].type : VARCHAR;
  }

  hasFraction(separator: DecimalSeparator): boolean {
    return this.digits[separator].hasFraction;
  }

  private seeNumber(text: string, line: number, kind: CellKind): void {
    const { digits, numbers } = this;
    this.isIdentifier ||= kind === 'text';
    if (PLAIN_INTEGER.test(text)) {
      const length = text.length - Number(text.startsWith('-'));
      digits['.'].whole = Math.max(digits['.'].whole, length);
      digits[','].whole = Math.max(digits[','].whole, length);
      return;
    }
    const shown = kind === 'exact' ? '.' : numbers.shown;
    const point = shown ? text.indexOf(shown) : -1;
    if (shown && point > 0 && digits[shown].covers(text.length, point) && PLAIN_DECIMAL.test(text)) return;

    if (kind === 'exact') {
      const number = parseNumber(text, '.');
      if (number) for (const separator of SEPARATORS) digits[separator].see(number);
      else numbers.hasMisfit = true;
      return;
    }
    this.isIdentifier ||= looksLikeIdentifier(text);
    this.hasGroups ||= /[.,]\d{3}([.,]|$)/.test(text) && (!shown || text.includes(shown === '.' ? ',' : '.'));
    const results = SEPARATORS.map((separator) => {
      const number = parseNumber(text, separator);
      if (number) digits[separator].see(number);
      return number && numberText(number);
    });
    numbers.see(results, text, line);
  }

  private seeTime(text: string, line: number, kind: CellKind): void {
    const { times, rules } = this;
    const reader = readerFor(text, kind, rules);
    const isKnown = this.family === 'time';
    let time = reader.parse(text, times.fitting[0] ?? 'day first', isKnown);
    this.dependsOnOrder ||= reader.dependedOnOrder;
    if (reader.dependedOnOrder && !(time && times.shown)) {
      const results = ORDERS.map((order) => reader.parse(text, order, isKnown));
      times.see(
        results.map((result) => result?.text),
        text,
        line,
      );
      time = results.find(Boolean);
    }
    if (!time) return void (times.hasMisfit = true);
    this.hasClock ||= time.hasClock;
    this.hasLocalTime ||= time.hasClock && !time.hasZone;
    this.hasOffset ||= time.hasZone && !/(Z|\+00|\+00:00)$/.test(text);
    if (!rules.options.subMicroseconds && isFinerThanMicroseconds(time)) this.tooFine ??= { line, text };
  }
}

/** A workbook's date is ISO text whatever `dateFormat` says, but a number may be a count since 1970. */
export function readerFor(text: string, kind: CellKind, { times }: ReadingRules): ReadingRules['times'] {
  return kind === 'exact' && text[4] === '-' ? ISO_TIMES : times;
}
