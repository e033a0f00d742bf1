/** Looks at what `init` is given: a Delta table, files, or a SQL table. */
import { VARCHAR } from '@duckdb/node-api';
import { existsSync, statSync } from 'node:fs';
import { bracket } from '../../database/mssql/quoting.js';
import { parseTableName } from '../../database/table-name.js';
import { validatePipelineFile } from '../../definition/validate.js';
import { DeltaTable } from '../../delta/delta-table.js';
import { changeFeedAdvice } from '../../delta/features.js';
import { messageOf, UsageError } from '../../errors.js';
import { SHARD_BYTES } from '../../pass/shards/limits.js';
import type { Runtime } from '../../runtime/runtime.js';
import { fileFilter, oldestFirst } from '../../sources/files/deliveries/landing.js';
import { hasKnownEnding } from '../../sources/files/read-file.js';
import { surveyFiles, type SurveyContext } from '../../sources/files/survey.js';
import { isBlobUrl } from '../../storage/blob-address.js';
import { ifMissing, type Storage, type TaggedFile } from '../../storage/storage.js';
import { namesOf, unusedName } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Draft } from './draft.js';
import { idCandidates, keyCandidates, likelyKey, timeColumns } from './likely-key.js';

const ROWS_SAMPLED = 100_000;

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
  const rows = await (await table.snapshotParts(version, SHARD_BYTES))[0]?.read();
  return {
    source: { type: 'delta', url },
    columns,
    rows,
    key: rows ? await likelyKey(workspace, rows, idCandidates(columns)) : [],
  };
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

async function draftOfFiles(
  workspace: Workspace,
  storage: Storage,
  url: string,
  landed: TaggedFile[],
  pattern: string | undefined,
): Promise<Draft> {
  const source = { type: 'files', url, ...(pattern && { pattern }) };
  const file = validatePipelineFile({ name: 'p', source, targets: [{ type: 'sql', table: 't', mode: 'append' }] });
  const pipeline = { ...file, lookups: [], file: '' } as SurveyContext['pipeline'];
  const { options, rows, rowsByFile, ...told } = await surveyFiles(
    { workspace, storage, pipeline },
    landed.filter(fileFilter(pattern)).sort(oldestFirst),
  );
  const { columns } = rows;
  const draft = { ...told, source: { ...source, ...options }, columns, rows };
  const byFile = await workspace.stored(rowsByFile);
  const key = await likelyKey(workspace, byFile, keyCandidates(columns));
  if (key.length > 0) return { ...draft, key };

  const position = namesOf(byFile.columns).slice(-1);
  const withinFiles = await likelyKey(
    workspace,
    byFile,
    keyCandidates(columns).map((names) => [...position, ...names]),
  );
  // Files that share their times are told apart by their names. Files that share their ids are versions of one table.
  if (withinFiles.slice(1).join() !== timeColumns(columns).join() || withinFiles.length === 0)
    return { ...draft, key: withinFiles.slice(1) };
  const fileColumn = unusedName(columns, 'file');
  return {
    ...draft,
    source: { ...draft.source, fileColumn },
    columns: [...columns, { name: fileColumn, type: VARCHAR }],
    key: [fileColumn, ...withinFiles.slice(1)],
  };
}

/** `url` is the folder as the pipeline file is to spell it. With `only`, the pipeline reads just that file. */
export async function draftOfFolder(
  runtime: Runtime,
  workspace: Workspace,
  storage: Storage,
  url: string,
  only?: string,
): Promise<Draft> {
  if (only !== undefined) {
    const listed = (await storage.list('', only))
      .filter(({ name }) => name === only)
      .map((file) => ({ ...file, tag: '' }));
    if (!listed.some(fileFilter(undefined)))
      throw new UsageError(`${storage.url}/${only} is missing, empty or hidden. Check the name.`);
    return draftOfFiles(workspace, storage, url, listed, only.replace(/[*?[\]{}()!+@|\\]/g, '\\$&'));
  }
  const table = new DeltaTable(storage, workspace, { variantsAsJson: true });
  if ((await table.findLatest()) >= 0) return draftOfDelta(runtime, workspace, table, url);
  const all = await storage.walk().catch(ifMissing([]));
  const inner = all.map(({ name }) => /^(.+)\/_delta_log\//.exec(name)?.[1]).find(Boolean);
  if (inner)
    throw new UsageError(
      `There is no Delta table at ${storage.url}, but there is one at ${storage.url}/${inner}. Give that.`,
    );
  const landed = all.filter(fileFilter(undefined));
  if (landed.length === 0)
    throw new UsageError(`There is no Delta table at ${storage.url}, and no file. Check the URL.`);
  return draftOfFiles(workspace, storage, url, landed, patternFor(landed));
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
    const key = declared.length > 0 ? declared : await likelyKey(workspace, rows, keyCandidates(rows.columns));
    return { source: { type: 'sql', table }, columns: rows.columns, rows, key };
  } finally {
    await database.close();
  }
}
