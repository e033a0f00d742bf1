import { BIGINT, DOUBLE, DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { UnreadableFile } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import { escaped, type CellKind, type UsualCells } from '../records.js';
import {
  ADDRESS,
  holdsNumber,
  isShortestSpelling,
  looksLikeCode,
  narrowed,
  numberPattern,
  numberText,
  parseNumber,
  SEPARATORS,
  type DecimalSeparator,
  type ParsedNumber,
} from './numbers.js';
import { repeatAt } from './time-zones.js';
import { ORDERS, type DayOrder, type ParsedTime } from './times.js';
import { familyOf, isText, type Family } from './types.js';
import { DAY_MS } from '../../../time-units.js';

/** In this many rows, each cell of a new column is compared with the others. */
export const RECORDS_COMPARED = 1000;
const MAX_SPELLINGS = 5000;
const MAX_PATTERNS = 60;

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

/** The first cell of a column in some spelling. It stands for all cells that are spelled so, since they fit the same types. */
export interface Example extends Sighting {
  kind: CellKind;
  numbers: Partial<Record<DecimalSeparator, ParsedNumber>>;
  times: Partial<Record<DayOrder, ParsedTime>>;
  /** Whether its column's type can hold it, if that is boolean or binary, or is still open. */
  isOther: boolean;
  /** As a number or a date, it would lose something: 007, 12E3, 2.13.10, or a quoted number. */
  isCode: boolean;
  /** Its type prints it just as it is spelled. */
  isShortest: boolean;
}

/** The ways to read a column that none of its values has ruled out. */
export class Readings<Way extends string> {
  /** The first value that two of the ways read differently. */
  doubt: Sighting | undefined;
  /** The ways that fitted every value which any way fits. */
  fitting: readonly Way[];
  /** Some value fits none of the ways. */
  hasMisfit = false;

  constructor(ways: readonly Way[]) {
    this.fitting = ways;
  }

  /** The one way that the values show, if they do. */
  get shown(): Way | undefined {
    return this.fitting.length === 1 ? this.fitting[0] : undefined;
  }

  see<Value>(values: Partial<Record<Way, Value>>, identity: (value: Value) => unknown, sighting: Sighting): void {
    const fitting = this.fitting.filter((way) => values[way]);
    if (fitting.length > 0) this.fitting = fitting;
    else if (!Object.values(values).some(Boolean)) this.hasMisfit = true;
    if (new Set(fitting.map((way) => identity(values[way] as Value))).size > 1) this.doubt ??= sighting;
  }
}

const compiled = new Map<string, RegExp>();

/** Files of one source share their patterns, which take longer to compile than a small file takes to read. */
function wholeMatch(pattern: string): RegExp {
  if (compiled.size > MAX_SPELLINGS) compiled.clear();
  return compiled.get(pattern) ?? (compiled.set(pattern, new RegExp(`^(?:${pattern})$`)).get(pattern) as RegExp);
}

/** Gathers an example of each spelling that one column has. */
export class ColumnProfile {
  readonly examples: Example[] = [];
  readonly numbers = new Readings(SEPARATORS);
  readonly times = new Readings(ORDERS);
  /** The spellings of NULL that it has, with the first line of each. */
  readonly nulls = new Map<string, number>();
  /** With `timeZone`: the times without a zone in the first rows, and in every repeated hour. */
  readonly clocks: { row: number; times: Example['times'] }[] = [];
  /** Some cell has spaces around it. */
  isPadded = false;
  /** The first number that an earlier row spelled otherwise. */
  respelled: Sighting | undefined;
  /** The first value that is no number or time, or that is a code. */
  misfit: Example | undefined;
  /** In the first rows: how many more cells are numbers or times than are not. */
  private leadOfValues = 0;
  /** In the first rows, JSON or a workbook calls some cell a number. */
  private hasExact = false;
  private readonly family: Family | undefined;
  private isSurelyText: boolean;
  private readonly ids = new Set<string>();
  private readonly firstSpellings = new Map<string, string>();
  /** Cells that match one of these tell nothing new. */
  private patterns: { pattern: string; regExp: RegExp; example: Example }[] = [];

  /** `type` is that of a column which is settled. With `keepsSpelling`, it may still become text. */
  constructor(
    readonly name: string,
    private readonly rules: ReadingRules,
    private readonly type: DuckDBType | undefined,
    readonly keepsSpelling: boolean,
  ) {
    this.family = type && familyOf(type);
    this.isSurelyText = type !== undefined && isText(type);
  }

  /** Some value is no number or time, or not the one that the column's type asks for. */
  get hasMisfit(): boolean {
    return (this.family === 'time' || this.numbers.hasMisfit) && (this.family === 'number' || this.times.hasMisfit);
  }

  /** The first time that has more than six digits after the second. */
  get tooFine(): Sighting | undefined {
    if (this.rules.options.subMicroseconds) return undefined;
    return this.examples.find(({ times }) => Object.values(times).some((time) => time?.extraDigits === 'lost'));
  }

  /** The value that made text of a column of numbers or times. */
  get stray(): Sighting | undefined {
    const { misfit, examples, leadOfValues } = this;
    const isAmongValues = misfit !== examples[0] || (leadOfValues >= 0 && !/^-?\d/.test(misfit?.text ?? ''));
    const isQuoted = misfit?.kind === 'text' && (this.hasExact || examples.some(({ kind }) => kind === 'exact'));
    return misfit && ((isAmongValues && !misfit.isCode) || isQuoted) ? misfit : undefined;
  }

  /** A value such as 192.168.100.101, unless other values show that the column's points separate thousands. */
  get address(): Example | undefined {
    const marked = this.examples.filter(({ text }) => /[.,]/.test(text));
    return marked.every(({ text }) => ADDRESS.test(text)) ? marked[0] : undefined;
  }

  get holds(): Family {
    const { family } = this;
    if (family) return family;
    if (this.misfit || this.respelled || this.address || this.examples.length === 0) return 'other';
    return this.times.hasMisfit ? 'number' : this.tooFine ? 'other' : 'time';
  }

  /** No later cell can keep it from being text. */
  private get isText(): boolean {
    return this.isSurelyText || this.respelled !== undefined;
  }

  /** Changes whenever `usual` does. */
  get state(): string {
    return [this.isText, this.isPadded, this.ids.size, this.patterns.length, this.nulls.size].join();
  }

  usual(kind: CellKind): UsualCells {
    if (this.isText) return 'any';
    const isMarked = this.family === 'number' && kind === 'text';
    const values = this.patterns.filter(({ example }) => example.kind === kind && !isMarked);
    const nulls = [...this.nulls.keys()].filter((word) => word && !values.some(({ regExp }) => regExp.test(word)));
    return [
      ...values.map(({ pattern, example }) => ({ pattern, example: example.text })),
      ...nulls.map((example) => ({ pattern: escaped(example), example })),
    ].map((one) => (this.isPadded && kind !== 'exact' ? { ...one, pattern: ` *${one.pattern} *` } : one));
  }

  /** `row` counts from 1. @throws UnreadableFile */
  see(cell: string, line: number, kind: CellKind, row: number): void {
    const isEarly = !this.type && row <= RECORDS_COMPARED;
    if (!isEarly && this.isText) return;
    const text = cell.trim();
    this.isPadded ||= text !== cell;
    if (meansNull(text, this.rules)) return void this.nulls.set(text, this.nulls.get(text) ?? line);
    if (isEarly) this.compare(text, line, kind);
    const watchesClock = this.rules.options.timeZone !== undefined && row <= RECORDS_COMPARED && !this.times.hasMisfit;
    if (this.isText) return;
    if (!watchesClock) for (const one of this.patterns) if (one.example.kind === kind && one.regExp.test(text)) return;
    const example = this.exampleOf(text, line, kind);
    this.watchClock(example, row);
    this.learn(example);
  }

  private compare(text: string, line: number, kind: CellKind): void {
    this.hasExact ||= kind === 'exact' && /^-?\d/.test(text);
    // A tag such as 52-PT-7714 only starts with a digit.
    this.leadOfValues += /^-?\d+(?![\d.]*[-_]\p{L})/u.test(text) ? 1 : -1;
    // No instrument writes both 4.1 and 4.10, so a column that has both holds codes.
    const [, shortest] = (!kind && /^(\d+\.\d*[1-9])0*$/.exec(text)) || [];
    if (shortest === undefined) return;
    if ((this.firstSpellings.get(shortest) ?? text) !== text) this.respelled ??= { line, text };
    this.firstSpellings.set(shortest, text);
  }

  private exampleOf(text: string, line: number, kind: CellKind): Example {
    const { family, type, rules } = this;
    const [numbers, times]: [Example['numbers'], Example['times']] = [{}, {}];
    const plain = narrowed(text);
    if (family ? family === 'number' : !this.numbers.hasMisfit)
      for (const separator of SEPARATORS) numbers[separator] = parseNumber(plain, kind === 'exact' ? '.' : separator);
    if (family ? family === 'time' : !this.times.hasMisfit) {
      const parse = (order: DayOrder): ParsedTime | undefined =>
        rules.times.parse(text, order, family === 'time', kind === 'exact' && text[4] === '-');
      const first = parse('day first');
      for (const order of ORDERS) times[order] = first && !first.dependsOnOrder ? first : parse(order);
    }
    const isOther =
      type?.typeId === DuckDBTypeId.BLOB
        ? Buffer.from(text, 'base64').toString('base64') === text
        : (type ? /^(true|t|yes|y|1|false|f|no|n|0)$/i : /^(true|false)$/i).test(text) && (!!type || kind !== 'text');
    const isCode =
      numbers['.'] || numbers[',']
        ? (kind === 'text' && !type) ||
          (kind !== 'exact' && looksLikeCode(plain)) ||
          (plain !== text && ADDRESS.test(plain))
        : Object.values(times).some((time) => time?.mayBeCode);
    const isShortest = this.keepsSpelling && (isShortestSpelling(text) || /^(true|false|\d{4}-\d\d-\d\d)$/.test(text));
    return { line, text, kind, numbers, times, isOther, isCode, isShortest };
  }

  private watchClock({ times }: Example, row: number): void {
    const { timeZone } = this.rules.options;
    const local = timeZone ? Object.values(times).filter((time) => time?.hasClock && !time.hasZone) : [];
    if (local.some(({ clock }) => row <= RECORDS_COMPARED || repeatAt(timeZone ?? '', clock)))
      this.clocks.push({ row, times });
  }

  /** Equal for two cells that every decision about the column treats alike. */
  private idOf({ text, kind, numbers, times, isOther, isCode, isShortest }: Example): string {
    const types = [BIGINT, DOUBLE, ...(this.family === 'number' && this.type ? [this.type] : [])];
    const asNumbers = Object.values(numbers).map(
      (number) =>
        number && [
          number.whole.length,
          number.fraction.length,
          types.map((type) => holdsNumber(type, number)),
          holdsNumber(types.at(-1) ?? DOUBLE, number, true),
        ],
    );
    const asTimes = Object.values(times).map(
      (time) =>
        time && [time.format, time.extraDigits, time.clock % DAY_MS === 0, time.clock === times['day first']?.clock],
    );
    const marks = asNumbers.some(Boolean) && [
      text.replace(/\d+/g, '').replace(/[０-９]+/g, '０'),
      ADDRESS.test(text),
      /^0\d/.test(text),
    ];
    return [kind, isOther, isCode, isShortest, marks, asNumbers, asTimes].join('|');
  }

  private learn(example: Example): void {
    const id = this.idOf(example);
    if (!this.ids.has(id)) {
      if (this.ids.add(id).size > MAX_SPELLINGS)
        throw new UnreadableFile(
          `column ${this.name} has more than ${MAX_SPELLINGS} spellings. Declare it as a string under columns.`,
          example.line,
        );
      const ways = this.times.fitting.length;
      this.examples.push(example);
      this.numbers.see(example.numbers, numberText, example);
      this.times.see(example.times, ({ clock }) => clock, example);
      if (this.hasMisfit || example.isCode) this.misfit ??= example;
      this.isSurelyText ||= !this.type && this.misfit !== undefined && !this.examples.every((one) => one.isOther);
      if (this.times.fitting.length < ways) this.patterns = [];
    }
    const pattern = this.patterns.length < MAX_PATTERNS && this.patternOf(example);
    if (pattern && !this.patterns.some((one) => one.pattern === pattern && one.example.kind === example.kind))
      this.patterns.push({ pattern, regExp: wholeMatch(pattern), example });
  }

  private patternOf({ text, numbers, times, isOther, isShortest }: Example): string | undefined {
    if (isOther) return text.length <= 5 ? escaped(text) : undefined;
    if (numbers['.'] || numbers[','])
      return isShortest && text.includes('.') ? undefined : numberPattern(text, this.type);
    const { fitting, doubt } = this.times;
    const time = times[fitting[0] ?? 'day first'];
    const isOpen = time?.dependsOnOrder === true && fitting.length > 1;
    const needsMidnight = this.type?.typeId === DuckDBTypeId.DATE && (time?.clock ?? 0) % DAY_MS === 0;
    if (!time || (isOpen && !doubt) || (needsMidnight && time.hasClock)) return undefined;
    if (this.keepsSpelling && !time.hasClock && this.examples.every((one) => one.isShortest))
      return this.rules.times.patternOf(time, text, isOpen)?.replaceAll('0?', '0');
    return this.rules.times.patternOf(time, text, isOpen);
  }
}
