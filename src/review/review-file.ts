/** The CSV form of decisions, which people edit in a spreadsheet. */
import { CsvError, parse, type Info } from 'csv-parse/sync';
import type { LookupDefinition } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import { csvFile, csvText, textOfCell } from '../reports/csv.js';
import type { Input } from '../pass/lookup-values.js';
import type { UnmatchedValue } from './unmatched.js';
import { VERDICTS, type DecisionRequest, type Problems, type Verdict } from './proposal.js';

const SIDES = ['input', 'as'] as const;

interface Line {
  lookup: string;
  decision: Verdict | null;
  input: Input;
  as: Input;
}

/** `notes` are further columns, which only people read. */
function write<Each extends Line>(
  lookups: LookupDefinition[],
  lines: Each[],
  notes: Record<string, (line: Each) => string | number | null>,
): string {
  const columns = [...new Set(lookups.flatMap(({ input }) => Object.keys(input)))];
  const cell = (value: string | number | null): string | number => (typeof value === 'number' ? value : csvText(value));
  const cellsOf = (values: Input): (string | null)[] =>
    columns.map((name) => (Object.hasOwn(values, name) ? values[name]! : null));
  const header = ['lookup', 'decision', ...SIDES.flatMap((side) => columns.map((name) => `${side}.${name}`))];
  return csvFile(
    [
      [...header, ...Object.keys(notes)],
      ...lines.map((line) => [
        ...[line.lookup, line.decision, ...cellsOf(line.input), ...cellsOf(line.as)],
        ...Object.values(notes).map((note) => note(line)),
      ]),
    ].map((cells) => cells.map(cell)),
  );
}

export function decisionsCsv(
  lookups: LookupDefinition[],
  decisions: (Line & { rows: number; method: string; score: number | null; decidedAt: string; decidedBy?: string })[],
): string {
  return write(lookups, decisions, {
    rows: (each) => each.rows,
    score: (each) => each.score,
    method: (each) => each.method,
    decided_at: (each) => each.decidedAt,
    decided_by: (each) => each.decidedBy ?? null,
  });
}

/** Each value with its best suggestion, and no decision yet. A value with a NULL, or in a gap of its links, cannot be decided. */
export function unmatchedCsv(lookups: LookupDefinition[], values: UnmatchedValue[]): string {
  const lines = values
    .filter(({ input, gap }) => !gap && !Object.values(input).includes(null))
    .map(({ suggestions: [best], ...value }) => ({ ...value, decision: null, as: best?.input ?? {}, best }));
  return write(lookups, lines, {
    rows: (each) => each.rows,
    score: (each) => each.best?.score ?? null,
    answer: (each) => each.best?.answers.map((answer) => Object.values(answer).join(', ')).join('; ') ?? null,
    ...(lines.some(({ best }) => best?.parent) && { parent: ({ best }) => nameText(best?.parent?.input) }),
    ...(lines.some(({ best }) => best?.part) && { part: ({ best }) => nameText(best?.part) }),
  });
}

const nameText = (name: Input | undefined): string | null => (name ? Object.values(name).join(', ') : null);

/** Lines with an empty decision are passed over. A file with no such column accepts all its pairs. */
export function readReviewFile(
  text: string,
  lookups: LookupDefinition[],
  problems: Problems,
): { request: DecisionRequest; place: string }[] {
  const [first, ...records] = readRecords(text, problems);
  const header = first?.cells.map((name) => name.trim().toLowerCase()) ?? [];
  problems.attempt(first?.place ?? 'line 1', () => checkHeader(header, lookups));
  problems.throwIfAny();
  return records.flatMap(({ cells, place }) => {
    const request = problems.attempt(place, () => readLine(header, cells, lookups));
    return request ? { request, place } : [];
  });
}

function readRecords(text: string, problems: Problems): { cells: string[]; place: string }[] {
  const bytes = Buffer.from(text.replace(/^\uFEFF/, ''));
  // Spreadsheets in many countries save with semicolons.
  const delimiter = /[,;\t]/.exec(text.replace(/"[^"]*"/g, ''))?.[0] ?? ',';
  const records: { cells: string[]; place: string }[] = [];
  let [line, offset] = [1, 0];
  const take = (cells: string[], { bytes: end }: Info): null => {
    if (cells.some((cell) => cell.trim() !== '')) records.push({ cells: cells.map(textOfCell), place: `line ${line}` });
    for (; offset < end; offset++) if (bytes[offset] === 0x0a) line++;
    return null;
  };
  try {
    parse(bytes, { delimiter, record_delimiter: ['\r\n', '\n'], relax_column_count: true, on_record: take });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    problems.add(
      `line ${line}`,
      'A quotation mark is not closed, or stands inside a cell. Save the file as CSV again.',
    );
    problems.throwIfAny();
  }
  return records;
}

/** The header's names for one side of a lookup. With one input column, `input` and `as` will do. */
function placesOf(header: string[], side: string, { input }: LookupDefinition): number[] {
  const names = Object.keys(input);
  const places = names.map((name) => header.indexOf(`${side}.${name.toLowerCase()}`));
  return names.length === 1 && places[0] === -1 ? [header.indexOf(side)] : places;
}

function hasColumns(header: string[], lookup: LookupDefinition): boolean {
  return SIDES.every((side) => !placesOf(header, side, lookup).includes(-1));
}

function checkHeader(header: string[], lookups: LookupDefinition[]): void {
  const twice = header.find((name, at) => name !== '' && header.indexOf(name) < at);
  if (twice) throw new UsageError(`The header has the column ${twice} twice. Remove one.`);
  if (!lookups.some((lookup) => hasColumns(header, lookup))) {
    const wanted = lookups.map(({ input }) =>
      SIDES.flatMap((side) => Object.keys(input).map((name) => `${side}.${name}`)).join(', '),
    );
    throw new UsageError(`The header must have the columns ${wanted.join('; or ')}, as "decisions --csv" writes them.`);
  }
  // A misspelt "decision" must not accept every line.
  const other = header.find((name) => !/^(lookup|(input|as)(\..*)?|)$/s.test(name));
  if (other && !header.includes('decision'))
    throw new UsageError(`The header has ${other}, and no column "decision". Add that column, or keep only the pairs.`);
}

function readLine(header: string[], cells: string[], lookups: LookupDefinition[]): DecisionRequest | undefined {
  if (cells.length !== header.length)
    throw new UsageError(`It has ${cells.length} cells, and the header has ${header.length}. Correct the line.`);
  const written = cells[header.indexOf('decision')]?.trim() ?? 'accept';
  if (written === '') return undefined;
  const decision = VERDICTS.find((verdict) => verdict === written.toLowerCase());
  if (!decision)
    throw new UsageError(`The decision is ${JSON.stringify(written)}. Write ${VERDICTS.join(', ')} or nothing.`);

  const name = cells[header.indexOf('lookup')]?.trim();
  const fitting = lookups.filter((each) => hasColumns(header, each));
  const [lookup, another] = fitting.filter((each) => !name || each.name === name);
  if (!lookup || another) {
    const choices = fitting.map((each) => each.name).join(', ');
    throw new UsageError(`The column "lookup" has ${JSON.stringify(name ?? '')}. It must have one of ${choices}.`);
  }
  const [input = {}, as = {}] = SIDES.map((side) => {
    const places = placesOf(header, side, lookup);
    return Object.fromEntries(Object.keys(lookup.input).map((column, at) => [column, cells[places[at]!]!]));
  });
  return { decision, lookup: lookup.name, input, as };
}
