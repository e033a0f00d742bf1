/** Finds the options for a first pipeline file, by reading some of the files. */
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { Pipeline } from '../../definition/pipeline.js';
import type { FilesSourceDefinition, ReadingOptions } from '../../definition/sources/files.js';
import { DataError } from '../../errors.js';
import type { Storage, TaggedFile } from '../../storage/storage.js';
import { namesOf, project, renamed, unusedName, type Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { inspect } from './bytes.js';
import { fetchFile } from './deliveries/fetch-file.js';
import type { FileTable } from './file-table.js';
import type { TextFile } from './formats/text-table.js';
import { MAX_FIELDS, UnreadableFile } from './limits.js';
import { noticesOf } from './notices.js';
import { FileContents } from './read-file.js';
import { readingRules, type ReadingRules } from './reading-rules.js';
import { POSITION, Staging } from './staging.js';
import { formatFor } from './values/column-plan.js';
import { isText, typeName } from './values/types.js';

type Options = Partial<ReadingOptions>;

const MAX_FILES = 20;
const MAX_BYTES = 2 ** 26;
const MAX_TRIALS = 12;
const SAMPLE_ROWS = 20_000;
const [HEAD_BYTES, TAIL_BYTES] = [2 ** 22, 2 ** 16];

type Shortened = TextFile & { lastSampledLine?: number };
type Sample = Shortened | { name: string; error: unknown };

/** Something that only the user can settle. */
export interface OpenQuestion {
  reason: string;
  choices: Options[];
}

export interface Survey {
  /** Those that the files have shown. */
  options: Options;
  /** `rows` were read with the first choice of each. */
  questions: OpenQuestion[];
  /** What the user should know, such as the files that cannot be read. */
  notices: string[];
  rows: Relation;
  /** The same, with a last column that numbers the files. */
  rowsByFile: Relation;
}

interface Trial {
  tables: Omit<FileTable, 'rows'>[];
  refusals: { name: string; error: UnreadableFile }[];
  notices: string[];
  rows: Relation | undefined;
}

export interface SurveyContext {
  workspace: Workspace;
  storage: Storage;
  /** Its source has `url`, and may have `pattern` and reading options such as `encoding` and `fileColumn`, which hold. */
  pipeline: Pipeline & { source: FilesSourceDefinition };
}

/** Of a long CSV file, its first and last rows. Each cut is at a line end outside quotes. */
async function shortened(workspace: Workspace, file: TextFile): Promise<Shortened> {
  const { path, size, name, head: start } = file;
  if (size < 2 * HEAD_BYTES || !/\.[ct]sv$/i.test(name) || start.includes(0)) return file;
  const linesOf = async (from: number, length: number): Promise<string[]> =>
    (await buffer(createReadStream(path, { start: from, end: from + length - 1 }))).toString('latin1').split('\n');
  const [head, tail] = [
    (await linesOf(0, HEAD_BYTES)).slice(0, -1),
    (await linesOf(size - TAIL_BYTES, TAIL_BYTES)).slice(1),
  ];
  const isOpen = (line: string): boolean => line.split('"').length % 2 === 0;
  // Where values span lines, nothing shows which line ends are between rows.
  if (head.length === 0 || tail.length < 2 || [...head, ...tail].some(isOpen)) return file;
  const copy = workspace.scratchPath();
  await writeFile(copy, [...head, ...tail].join('\n'), 'latin1');
  return { ...(await inspect(copy)), name, lastSampledLine: head.length };
}

async function sampleOf(
  { workspace, storage, pipeline: { source } }: SurveyContext,
  file: TaggedFile,
): Promise<Sample[]> {
  try {
    const fetched = await fetchFile({ workspace, storage, source }, file);
    return fetched ? [await shortened(workspace, fetched)] : [];
  } catch (error) {
    return [{ name: file.name, error }];
  }
}

/** The lines after the cut have other numbers in the file. */
function inFile(text: string, file: Sample): string {
  const cut = ('error' in file ? undefined : file.lastSampledLine) ?? Infinity;
  return text.replace(/\bline (\d+)/g, (words, line) => (Number(line) > cut ? 'a line near its end' : words));
}

async function tryOptions({ workspace, pipeline }: SurveyContext, files: Sample[], options: Options): Promise<Trial> {
  const source = { ...pipeline.source, ...options };
  const trial: Trial = { tables: [], refusals: [], notices: [], rows: undefined };
  const staging = new Staging(workspace);
  let rules: ReadingRules = { ...readingRules(pipeline, source), sampleRows: SAMPLE_ROWS, maxColumns: MAX_FIELDS };
  for (const file of files) {
    try {
      if ('error' in file) throw file.error;
      const contents = await FileContents.read(workspace, file, rules, trial.tables.length);
      trial.notices.push(
        ...contents.tables
          .flatMap((table) => noticesOf(table, rules))
          .map((text) => `${file.name}: ${inFile(text, file)}`),
      );
      trial.tables.push(...contents.tables);
      rules = contents.rules;
      await staging.addAll(contents.staging, rules);
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error;
      trial.refusals.push({
        name: file.name,
        error: new UnreadableFile(inFile(error.message, file), undefined, error.choices),
      });
    }
  }
  const names = namesOf(rules.memory.columns);
  const position = unusedName(rules.memory.columns, POSITION.name);
  return { ...trial, rows: names.length > 0 ? renamed(await staging.rows(rules), [...names, position]) : undefined };
}

/** The one value that all agree on. */
function agreed<Value>(values: (Value | undefined)[]): Value | undefined {
  const given = new Set(values.filter((value) => value !== undefined));
  return given.size === 1 ? [...given][0] : undefined;
}

/** What the tables show by themselves. Stating it lets a later file load that does not show it. */
function shownOptions(tables: Trial['tables']): Options {
  const plans = tables.flatMap((table) => table.plans ?? []).filter(({ type }) => !isText(type));
  const found = tables.map((table) => table.found ?? {});
  const options = {
    sheet: agreed(found.map(({ sheet }) => sheet)),
    delimiter: agreed(found.map(({ delimiter }) => delimiter)),
    decimalSeparator: agreed(
      plans.map(({ profile }) => (profile.holds === 'number' ? profile.numbers.shown : undefined)),
    ),
    dateFormat: agreed(
      plans.map(({ profile: { times, examples } }) => {
        const example = examples.find(({ text }) => /^\d\d?\D\d/.test(text));
        return times.shown && example ? formatFor(example.text, times.shown) : undefined;
      }),
    ),
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** What the reader assumes without refusing the file. */
function assumptions(tables: Trial['tables']): OpenQuestion[] {
  const plans = tables.flatMap((table) => table.plans ?? []).filter(({ type }) => !isText(type));
  const local = plans.find(({ profile, order }) =>
    profile.examples.some(({ times }) => times[order]?.hasClock && !times[order].hasZone),
  );
  if (!local) return [];
  const reason = `The times in ${local.name} state no zone, and are read as UTC unless you name one.`;
  return [{ reason, choices: [{ timeZone: 'Europe/Berlin' }] }];
}

/** @throws DataError if no file can be read. */
export async function surveyFiles(context: SurveyContext, landed: TaggedFile[]): Promise<Survey> {
  let bytes = 0;
  const files: Sample[] = [];
  for (const file of landed.slice(0, MAX_FILES))
    if ((bytes += file.size) <= MAX_BYTES || files.length === 0) files.push(...(await sampleOf(context, file)));
  const questions: OpenQuestion[] = [];
  const reasons = new Map<string, string>();
  let options: Options = {};
  const assumed = (): Options => Object.assign({}, ...questions.map(({ choices }) => choices[0]), options) as Options;

  let trial = await tryOptions(context, files, options);
  const tried = new Set<string>();
  for (let count = 0; count < MAX_TRIALS; count++) {
    // What needs no choice comes first, since the files that then load may settle the rest.
    const [refusal] = trial.refusals
      .filter(({ error }) => error.choices.length > 0 && !tried.has(JSON.stringify(error.choices)))
      .sort((a, b) => a.error.choices.length - b.error.choices.length);
    if (!refusal) break;
    const { choices, message } = refusal.error;
    tried.add(JSON.stringify(choices));
    // Another file may have shown what this one leaves open.
    const name = Object.keys(choices[0] ?? {})[0] as keyof Options;
    const settled =
      choices.length === 1 ? choices[0] : choices.find((choice) => choice[name] === shownOptions(trial.tables)[name]);
    const next = await tryOptions(context, files, { ...assumed(), ...(settled ?? choices[0]) });
    // An option that suits one file must not spoil the others.
    if (
      trial.tables.length > 0 &&
      (name.startsWith('skip') || name === 'header' || next.tables.length < trial.tables.length)
    )
      continue;
    trial = next;
    const reason = `${refusal.name}: ${message}`;
    if (settled) options = { ...options, ...settled };
    else questions.push({ reason, choices });
    if (choices.length === 1) reasons.set(name, `Check ${name}, which is set because of ${reason}`);
  }

  const problems = trial.refusals.map(({ name, error }) => `${name}: ${error.message}`);
  const { rows: rowsByFile, tables } = trial;
  if (!rowsByFile)
    throw new DataError(
      problems.length > 0 ? problems.join('\n') : 'The files have no rows yet. Try again when one has.',
    );
  const rows = project(rowsByFile, namesOf(rowsByFile.columns).slice(0, -1));
  // Without a header, the names can only come from the pipeline file.
  const columns = Object.fromEntries(rows.columns.map(({ name, type }) => [name, typeName(type)]));
  for (const question of questions)
    question.choices = question.choices.map((choice) => (choice.header === false ? { ...choice, columns } : choice));
  const open = questions.flatMap(({ choices }) => Object.keys(choices[0] ?? {}));
  const sure = Object.entries(shownOptions(tables)).filter(([name]) => !open.includes(name));
  return {
    options: { ...Object.fromEntries(sure), ...options },
    questions: [...questions, ...assumptions(tables)],
    notices: [...reasons.values(), ...trial.notices, ...problems],
    rows,
    rowsByFile,
  };
}
