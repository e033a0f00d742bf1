/** Looks at what `init` is given: a Delta table, files, or a SQL table. */
import { existsSync, statSync } from 'node:fs';
import { bracket } from '../../database/mssql/statements/quoting.js';
import { parseTableName } from '../../database/table-name.js';
import { validatePipelineFile } from '../../definition/validate.js';
import { DeltaTable } from '../../delta/delta-table.js';
import { changeFeedAdvice } from '../../delta/log/features.js';
import { DataError, messageOf, UsageError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { fileFilter, oldestFirst } from '../../sources/files/deliveries/landing.js';
import { hasKnownEnding } from '../../sources/files/read-file.js';
import { surveyFiles, type Survey, type SurveyContext } from '../../sources/files/survey.js';
import { isBlobUrl } from '../../storage/blob-address.js';
import { ifMissing, type Storage, type TaggedFile } from '../../storage/storage.js';
import { namesOf, project, type Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Draft } from './draft.js';
import { fileKey } from './file-key.js';
import { proposeKey, ROWS_SAMPLED } from './safe-key.js';

const DELTA_BYTES_SAMPLED = 2 ** 24;

/** Holds each sampled row's path, under a name that no file is likely to have. */
const PATH = 'contextualizer_path';

/** The fields of a files source that the user has given. */
interface Given {
  /** The folder as the pipeline file is to spell it. */
  url: string;
  encoding: string | undefined;
}

function sampleOf(workspace: Workspace, rows: Relation): Promise<Relation> {
  return workspace.stored({ ...rows, sql: `(FROM ${rows.sql} LIMIT ${ROWS_SAMPLED})` });
}

async function tableKey(workspace: Workspace, sample: Relation): Promise<Pick<Draft, 'key' | 'candidates'>> {
  const { key, candidates } = await proposeKey(workspace, sample);
  return { key, candidates };
}

/** A name such as dbo.Asset, unless a file or folder has it. */
export function isTableName(given: string): boolean {
  return (
    !existsSync(given) &&
    !hasKnownEnding(given) &&
    /^(\[.+\]|[\p{L}_][\p{L}\d_$#@]*)(\.(\[.+\]|[\p{L}_][\p{L}\d_$#@]*))?$/u.test(given)
  );
}

/** For the address of one file: that of its folder, and its name. */
export function splitFile(address: string): { folder: string; file: string } | undefined {
  const [, folder = '.', file = '', query = ''] =
    (isBlobUrl(address) ? /^([^?]*)\/([^/?]*)(\?.*)?$/ : /^(?:(.*)[\\/])?([^\\/]*)$/).exec(address) ?? [];
  const isFile =
    isBlobUrl(address) || address.includes('${')
      ? hasKnownEnding(file)
      : statSync(address, { throwIfNoEntry: false })?.isFile();
  return isFile
    ? { folder: (folder || '/') + query, file: /^https?:/.test(address) ? decodeURIComponent(file) : file }
    : undefined;
}

async function draftOfDelta(runtime: Runtime, workspace: Workspace, table: DeltaTable, url: string): Promise<Draft> {
  const { version, columns, hasChangeFeed } = await table.latest();
  if (!hasChangeFeed) runtime.log.info(changeFeedAdvice(table.files.storage.url));
  const first = await (await table.snapshotParts(version, DELTA_BYTES_SAMPLED))[0]?.read();
  const rows = first && (await sampleOf(workspace, first));
  return { source: { type: 'delta', url }, columns, rows, ...(rows ? await tableKey(workspace, rows) : { key: [] }) };
}

/** A pattern that leaves out the files with unknown endings, if the folder has any. */
function patternFor(files: TaggedFile[]): string | undefined {
  const known = files.filter(({ name }) => hasKnownEnding(name));
  if (known.length === files.length) return undefined;
  const endings = [
    ...new Set((known.length > 0 ? known : files).map(({ name }) => /\.(\w+(\.gz)?)$/.exec(name.toLowerCase())?.[1])),
  ];
  if (endings.includes(undefined)) return '**';
  return endings.length === 1 ? `**/*.${endings[0]}` : `**/*.{${endings.join()}}`;
}

/** Options that were found with one sheet must not outlast the choice of another, so they become part of that choice. */
function withSheetOptions({ options, questions }: Survey): Pick<Survey, 'options' | 'questions'> {
  const open = questions.find(({ choices }) => choices[0]?.sheet !== undefined);
  if (!open) return { options, questions };
  const choices = open.choices.map((choice, index) => (index === 0 ? { ...choice, ...options } : choice));
  return { options: {}, questions: questions.map((each) => (each === open ? { ...open, choices } : each)) };
}

async function draftOfFiles(
  workspace: Workspace,
  storage: Storage,
  { url, encoding }: Given,
  landed: TaggedFile[],
  { pattern, isOneFile = false }: { pattern: string | undefined; isOneFile?: boolean },
): Promise<Draft> {
  const source = { type: 'files', url, ...(pattern && { pattern }), ...(encoding && { encoding }) };
  const file = validatePipelineFile({
    name: 'p',
    source: { ...source, fileColumn: PATH },
    targets: [{ type: 'sql', table: 't', mode: 'append' }],
  });
  const pipeline = { ...file, lookups: [], file: '' } as SurveyContext['pipeline'];
  const survey = await surveyFiles(
    { workspace, storage, pipeline },
    landed.filter(fileFilter(pattern)).sort(oldestFirst),
  ).catch((error: unknown) => {
    if (error instanceof DataError && /\bencoding\b/.test(error.message))
      error.message += '\nWith init, give it as a flag, such as --encoding windows-1252.';
    throw error;
  });
  const { options, questions } = withSheetOptions(survey);
  for (const choice of [options, ...questions.flatMap(({ choices }) => choices)]) delete choice.columns?.[PATH];
  const sample = await sampleOf(workspace, survey.rows);
  const columns = sample.columns.filter(({ name }) => name !== PATH);
  const { fileColumn, ...key } = await fileKey(workspace, { ...sample, columns }, PATH, isOneFile);
  return {
    source: { ...source, ...options, ...(fileColumn && { fileColumn }) },
    questions,
    notices: survey.notices,
    rows: project(sample, namesOf(columns)),
    ...key,
  };
}

/** With `only`, the pipeline reads just that file. */
export async function draftOfFolder(
  runtime: Runtime,
  workspace: Workspace,
  storage: Storage,
  given: Given,
  only?: string,
): Promise<Draft> {
  if (only !== undefined) {
    const listed = (await storage.list('', only))
      .filter(({ name }) => name === only)
      .map((file) => ({ ...file, tag: '' }));
    if (!listed.some(fileFilter(undefined)))
      throw new UsageError(`${storage.url}/${only} is missing, empty or hidden. Check the name.`);
    return draftOfFiles(workspace, storage, given, listed, {
      pattern: only.replace(/[*?[\]{}()!+@|\\]/g, '\\$&'),
      isOneFile: true,
    });
  }
  const table = new DeltaTable(storage, workspace, { variantsAsJson: true });
  if ((await table.findLatest()) >= 0) return draftOfDelta(runtime, workspace, table, given.url);
  const all = await storage.walk().catch(ifMissing([]));
  const inner = all.map(({ name }) => /^(.+)\/_delta_log\//.exec(name)?.[1]).find(Boolean);
  if (inner)
    throw new UsageError(
      `There is no Delta table at ${storage.url}, but there is one at ${storage.url}/${inner}. Give that.`,
    );
  const landed = all.filter(fileFilter(undefined));
  if (landed.length === 0)
    throw new UsageError(`There is no Delta table at ${storage.url}, and no file. Check the URL.`);
  return draftOfFiles(workspace, storage, given, landed, { pattern: patternFor(landed) });
}

export async function draftOfTable(runtime: Runtime, workspace: Workspace, table: string): Promise<Draft> {
  const { schema, name } = parseTableName(table);
  const database = await runtime.openDatabase(workspace).catch((cause: unknown) => {
    throw new UsageError(`There is no file or folder ${table}, and it cannot be tried as a table: ${messageOf(cause)}`);
  });
  try {
    if (!(await database.table(table).columnNames()))
      throw new UsageError(`There is no Delta table, file, folder or SQL table ${table}. Check the name.`);
    const rows = await database.readAll(`SELECT TOP ${ROWS_SAMPLED} * FROM ${bracket(schema)}.${bracket(name)}`);
    const declared = await database.table(table).primaryKey();
    const key = declared.length > 0 ? { key: declared } : await tableKey(workspace, rows);
    return { source: { type: 'sql', table }, columns: rows.columns, rows, ...key };
  } finally {
    await database.close();
  }
}
