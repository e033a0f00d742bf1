import { DuckDBTypeId, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { shown, UnreadableFile } from '../limits.js';
import { hasName, knownColumn, type KnownColumn, type ReadingRules } from '../reading-rules.js';
import type { TextRecord, TextRecords } from '../records.js';
import { ColumnProfile, type Readings } from './column-profile.js';
import type { DecimalSeparator } from './numbers.js';
import { tooFineError } from './plain-cell.js';
import type { DayOrder } from './times.js';
import { familyOf, isFollowed, isText } from './types.js';

/** How one column of a text file is read. */
export interface ColumnPlan extends KnownColumn {
  separator: DecimalSeparator;
  order: DayOrder;
  isRequired: boolean;
  /** It is a key or meets text, so another spelling of a value would be another value. */
  keepsSpelling: boolean;
  profile: ColumnProfile;
}

/** The first records, which both ways of reading look at. */
export const RECORDS_COMPARED = 1000;

type Heading = Pick<TextRecords, 'names' | 'delimiter'>;

/** The one way that these columns show, if they agree. */
function shownBy<Way>(readings: Readings<Way>[]): Way | undefined {
  const ways = new Set(readings.flatMap((reading) => reading.shown ?? []));
  return ways.size === 1 ? [...ways][0] : undefined;
}

/** Settles each column's type and spelling from the rules, its own values, and then the rest of the file. */
export class ColumnPlanner {
  private readonly profiles: ColumnProfile[] = [];
  private recordCount = 0;

  constructor(
    private readonly file: Heading,
    private readonly rules: ReadingRules,
  ) {}

  see(records: TextRecord[]): void {
    for (const { line, cells, kinds } of records) {
      const isEarly = this.recordCount++ < RECORDS_COMPARED;
      for (let index = 0; index < cells.length; index++) {
        const cell = cells[index];
        if (!cell) continue;
        const profile = this.profiles[index] ?? this.profileAt(index);
        profile.see(cell, line, kinds?.[index]);
        if (isEarly) profile.seeEarly(cell, line, kinds?.[index]);
      }
    }
  }

  get awaitsDayOrder(): boolean {
    return this.profiles.some(({ holds, dependsOnOrder, times }) => holds === 'time' && dependsOnOrder && !times.shown);
  }

  /** By the records seen so far. @throws UnreadableFile */
  plans(): ColumnPlan[] {
    const { file, rules } = this;
    const profiles = file.names.map((_, index) => this.profileAt(index));
    const holding = (family: string): ColumnProfile[] => profiles.filter((profile) => profile.holds === family);
    const fileSeparator = shownBy(holding('number').map((profile) => profile.numbers));
    const fileOrder = shownBy(holding('time').map((profile) => profile.times));
    return profiles.map((profile, index) => {
      const known = knownColumn(rules, file.names[index] ?? '');
      const name = known?.name ?? file.names[index] ?? '';
      const settled = known?.isUntyped ? undefined : known;
      const keepsSpelling = this.keepsSpelling(name);
      const becomesText = keepsSpelling && !this.keepsType(name, profile, settled);
      const separator = becomesText ? '.' : this.separatorOf(name, profile, fileSeparator, settled);
      const type = becomesText ? VARCHAR : typeOf(profile, separator, settled);
      if (!settled) refuseWrongText(name, profile, type, rules);
      return {
        name,
        type,
        isDeclared: known?.isDeclared ?? false,
        isUntyped: !settled && profile.isEmpty,
        isSpelled: keepsSpelling && (settled?.isSpelled ?? true),
        separator,
        order: isText(type) ? 'day first' : orderOf(name, profile, fileOrder),
        isRequired: hasName(rules.required, name),
        keepsSpelling,
        profile,
      };
    });
  }

  private profileAt(index: number): ColumnProfile {
    const name = this.file.names[index] ?? '';
    const known = knownColumn(this.rules, name);
    const family = known && !known.isUntyped ? familyOf(known.type) : undefined;
    return (this.profiles[index] ??= new ColumnProfile(this.rules, family, this.keepsSpelling(name)));
  }

  private keepsSpelling(name: string): boolean {
    const { key, meetText } = this.rules;
    const known = knownColumn(this.rules, name);
    if (!known || known.isUntyped) return hasName(meetText, name) || hasName(key, name);
    if (known.isDeclared || isText(known.type)) return false;
    // Earlier keys that have lost their spelling would not meet their later rows.
    if (hasName(key, name)) return known.isSpelled;
    return hasName(meetText, name) && (known.isSpelled || known.type.typeId === DuckDBTypeId.BIGINT);
  }

  /** For a column that keeps its spelling: whether it can do so without being text. */
  private keepsType(name: string, profile: ColumnProfile, settled: KnownColumn | undefined): boolean {
    const { meetText, times, options } = this.rules;
    const { holds, isShortest, hasMisfit, latestKind } = profile;
    if (profile.isEmpty) return true;
    // Databases print decimals and times each in their own way.
    if (hasName(meetText, name) && !(holds === 'time' && times.hasFormats))
      return isShortest && !profile.hasFraction('.') && !(settled && hasMisfit);
    // Two spellings of a time are one key, and so are two of a number whose spelling is stated.
    return (
      holds !== 'number' || isShortest || hasMisfit || latestKind === 'exact' || options.decimalSeparator !== undefined
    );
  }

  private separatorOf(
    name: string,
    { numbers, holds }: ColumnProfile,
    ofFile: DecimalSeparator | undefined,
    settled: KnownColumn | undefined,
  ): DecimalSeparator {
    const { delimiter = ',' } = this.file;
    const { options, memory } = this.rules;
    const usual = delimiter === ';' ? ',' : '.';
    if (options.decimalSeparator || holds !== 'number') return options.decimalSeparator ?? usual;
    const choices = [{ decimalSeparator: '.' as const }, { decimalSeparator: ',' as const }];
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
      choices,
    );
  }
}

function typeOf(profile: ColumnProfile, separator: DecimalSeparator, settled: KnownColumn | undefined): DuckDBType {
  const found = profile.inferredType(separator);
  if (!settled) return found;
  const needsIt = profile.holds === 'time' || profile.hasFraction(separator) || found.typeId === DuckDBTypeId.BIGINT;
  return !settled.isDeclared && needsIt && isFollowed(settled.type, found) ? found : settled.type;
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

function orderOf(name: string, { times, holds }: ColumnProfile, ofFile: DayOrder | undefined): DayOrder {
  if (ofFile && times.fitting.includes(ofFile)) return ofFile;
  if (times.shown || !times.doubt || holds !== 'time') return times.fitting[0] ?? 'day first';
  const { text, line } = times.doubt;
  const formats = times.fitting.map((order) => formatFor(text, order));
  const parts = times.fitting.includes('year first') ? 'year, day and month' : 'day and month';
  throw new UnreadableFile(
    `in column ${name}, ${parts} cannot be told apart in ${text}. Set dateFormat, such as ${formats.map((format) => `"${format}"`).join(' or ')}.`,
    line,
    formats.map((dateFormat) => ({ dateFormat })),
  );
}

/** For a new column. Text loses nothing, but it is ordered otherwise, and it would hide a `dateFormat` that does not fit. */
function refuseWrongText(name: string, profile: ColumnProfile, type: DuckDBType, rules: ReadingRules): void {
  const { stray, tooFine, times } = profile;
  if (!isText(type)) return;
  const isOrdered = rules.orderBy.some((each) => each.toLowerCase() === name.toLowerCase());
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
