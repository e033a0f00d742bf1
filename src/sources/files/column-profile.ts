import { BIGINT, BOOLEAN, DATE, DECIMAL, DOUBLE, TIMESTAMPTZ, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { looksLikeIdentifier, numberText, parseNumber, type DecimalSeparator } from './numbers.js';
import type { DayOrder, TimeReader } from './times.js';

const SEPARATORS: DecimalSeparator[] = ['.', ','];
const ORDERS: DayOrder[] = ['day first', 'month first'];
const DIGITS_OF_DOUBLE = 17;
const DIGITS_OF_DECIMAL = 38;

/** In a column that is not text. */
export function meansNull(trimmed: string): boolean {
  return /^(|null|#?n\/a|nan?|\\N)$/i.test(trimmed);
}

/** The ways to read a column that none of its values has ruled out. */
export class Readings<Way> {
  /** The first value that two of the ways read differently. */
  doubt: { line: number; text: string } | undefined;
  /** The ways that fitted every value which any way fits. */
  private fitting: Way[];
  /** Some value fits none of the ways. */
  hasMisfit = false;

  constructor(readonly ways: Way[]) {
    this.fitting = ways;
  }

  /** The one way that the values show, if they do. */
  get shown(): Way | undefined {
    return this.fitting.length === 1 ? this.fitting[0] : undefined;
  }

  /** `results` has what each way makes of the value. */
  see(results: (string | undefined)[], text: string, line: number): void {
    const fitting = this.fitting.filter((way) => results[this.ways.indexOf(way)] !== undefined);
    if (fitting.length > 0) this.fitting = fitting;
    else if (results.every((result) => result === undefined)) this.hasMisfit = true;
    if (fitting.length > 1 && results[0] !== results[1]) this.doubt ??= { line, text };
  }
}

/** What the values of one column show about its type and spelling. */
export class ColumnProfile {
  readonly numbers = new Readings(SEPARATORS);
  readonly times = new Readings(ORDERS);
  isEmpty = true;
  private isBoolean = true;
  private isIdentifier = false;
  private hasClock = false;
  private isFinerThanMicroseconds = false;
  private readonly sizes = SEPARATORS.map(() => ({ isLong: true, significant: 0, whole: 0, scale: 0 }));

  /** `kind` is known for a column whose type is settled. */
  constructor(
    private readonly reader: TimeReader,
    private readonly kind?: 'number' | 'time' | 'other',
  ) {}

  see(cell: string, line: number, isQuoted: boolean): void {
    const text = cell.trim();
    if (this.kind === 'other' || meansNull(text)) return;
    this.isEmpty = false;
    this.isBoolean &&= !isQuoted && /^(true|false)$/i.test(text);
    if (this.kind ? this.kind === 'number' : !this.numbers.hasMisfit) this.seeNumber(text, line, isQuoted);
    if (this.kind ? this.kind === 'time' : !this.times.hasMisfit) this.seeTime(text, line);
  }

  get holds(): 'number' | 'time' | 'other' {
    if (this.kind) return this.kind;
    if (this.isEmpty) return 'other';
    if (!this.times.hasMisfit && !this.isFinerThanMicroseconds) return 'time';
    return this.numbers.hasMisfit || this.isIdentifier ? 'other' : 'number';
  }

  /** The narrowest type that holds every value exactly. */
  inferredType(separator: DecimalSeparator): DuckDBType {
    if (this.holds === 'time') return this.hasClock ? TIMESTAMPTZ : DATE;
    const size = this.sizes[SEPARATORS.indexOf(separator)];
    if (this.holds === 'other' || !size) return this.isBoolean && !this.isEmpty ? BOOLEAN : VARCHAR;
    if (size.isLong) return BIGINT;
    // Whole numbers that are too long for 64 bits are serial numbers, not amounts.
    if (size.scale === 0 && size.significant > DIGITS_OF_DOUBLE) return VARCHAR;
    if (size.significant <= DIGITS_OF_DOUBLE) return DOUBLE;
    return size.whole + size.scale <= DIGITS_OF_DECIMAL ? DECIMAL(DIGITS_OF_DECIMAL, size.scale) : VARCHAR;
  }

  private seeNumber(text: string, line: number, isQuoted: boolean): void {
    this.isIdentifier ||= isQuoted || looksLikeIdentifier(text);
    const results = this.sizes.map((size, index) => {
      const number = parseNumber(text, SEPARATORS[index] ?? '.');
      if (!number) return undefined;
      const { whole, fraction, isInteger } = number;
      size.isLong &&=
        isInteger &&
        (whole.length < 19 || BigInt.asIntN(64, BigInt(numberText(number))) === BigInt(numberText(number)));
      size.significant = Math.max(
        size.significant,
        isInteger ? whole.length : (whole + fraction).replace(/^0+|0+$/g, '').length,
      );
      size.whole = Math.max(size.whole, whole.length);
      size.scale = Math.max(size.scale, fraction.length);
      return numberText(number);
    });
    this.numbers.see(results, text, line);
  }

  private seeTime(text: string, line: number): void {
    const results = ORDERS.map((order) => this.reader.parse(text, order, this.kind === 'time'));
    for (const time of results) {
      this.hasClock ||= time?.hasClock === true;
      this.isFinerThanMicroseconds ||= /\.\d{7}/.test(time?.text ?? '');
    }
    this.times.see(
      results.map((time) => time?.text),
      text,
      line,
    );
  }
}
