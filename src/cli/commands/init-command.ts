import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { parseTableName } from '../../database/table-name.js';
import { pipelineJsonSchema } from '../../definition/json-schema.js';
import { pipelinesDirectory } from '../../definition/load.js';
import { validatePipelineFile } from '../../definition/validate.js';
import { UsageError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { DATABASE_SETTINGS } from '../../runtime/settings.js';
import { withWorkspace } from '../../runtime/with-database.js';
import { isBlobUrl } from '../../storage/blob-address.js';
import { encodeAll } from '../../workspace/encode.js';
import { findColumn, namesOf } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Call } from '../call.js';
import { keyAdvice, pipelineText, unpivotAdvice, type Draft } from '../init/draft.js';
import { draftOfFolder, draftOfTable, isTableName, splitFile } from '../init/origins.js';
import { withUnpivot } from '../init/tag-columns.js';

/** Hidden, so that it is not loaded as a pipeline. */
const SCHEMA_FILE = '.schema.json';

const ROWS_SHOWN = 5;
const COLUMNS_SHOWN = 12;

export async function schema({ output }: Call): Promise<number> {
  await output.text(`${JSON.stringify(pipelineJsonSchema(), null, output.isJson ? 0 : 2)}\n`);
  return 0;
}

interface Origin {
  /** What the pipeline is called unless `--name` says otherwise. */
  name: string;
  draft(workspace: Workspace): Promise<Draft>;
}

async function originOf(runtime: Runtime, given: string, encoding: string | undefined): Promise<Origin> {
  if (isTableName(given))
    return { name: parseTableName(given).name, draft: (workspace) => draftOfTable(runtime, workspace, given) };
  const { folder = given, file } = splitFile(given) ?? {};
  const storage = await runtime.openStorage(await runtime.expand(folder), process.cwd());
  // A SAS stays out of the file.
  const url =
    isBlobUrl(folder) || folder.includes('${')
      ? folder.replace(/\?(?!\$\{).*/, '')
      : relative(pipelinesDirectory(runtime), storage.url).replaceAll(sep, '/') || '.';
  return {
    name: file?.replace(/\.\w+(\.gz)?$/i, '') ?? storage.url.split(/[\\/]/).at(-1) ?? '',
    draft: (workspace) => draftOfFolder(runtime, workspace, storage, { url, encoding }, file),
  };
}

function namedKey(draft: Draft, names: string[]): string[] {
  const columns = [...draft.columns, ...Object.keys(draft.prepare ?? {}).map((name) => ({ name }))];
  return names.map((name) => {
    const found = findColumn(columns, name);
    if (found) return found.name;
    throw new UsageError(`--key: there is no column ${name}. The columns are ${namesOf(columns).join(', ')}.`);
  });
}

export async function init({ runtime, output, flags, operands: [given] }: Call): Promise<number> {
  if (given === undefined) throw new UsageError('Give a Delta table, a file, a folder or a SQL table, or --app DIR.');
  const origin = await originOf(runtime, given, flags.encoding as string | undefined);
  const name = String(
    flags.name ??
      (origin.name
        .replace(/[^\w.-]/g, '_')
        .replace(/^[_.-]+/, '')
        .slice(0, 100) ||
        'pipeline'),
  );
  validatePipelineFile({
    name,
    source: { type: 'delta', url: '.' },
    targets: [{ type: 'sql', table: 't', mode: 'append' }],
  });
  const directory = pipelinesDirectory(runtime);
  const file = join(directory, `${name}.yaml`);
  if (existsSync(file)) throw new UsageError(`${file} exists. Give another name with --name.`);

  const { draft, rows } = await withWorkspace(async (workspace) => {
    const found = await origin.draft(workspace);
    if (flags.encoding !== undefined && found.source.type !== 'files')
      throw new UsageError('--encoding is for text files, and this is a table. Leave it out.');
    const named = flags.key && { key: namedKey(found, flags.key as string[]), candidates: [], keyNotice: undefined };
    const first = found.rows && { ...found.rows, sql: `(FROM ${found.rows.sql} LIMIT ${ROWS_SHOWN})` };
    return {
      draft: await withUnpivot(workspace, { ...found, ...named }),
      rows: first ? await encodeAll(workspace, first) : [],
    };
  }, runtime);
  await mkdir(directory, { recursive: true });
  await writeFile(file, pipelineText(name, draft, SCHEMA_FILE), { flag: 'wx' });
  await writeFile(join(directory, SCHEMA_FILE), `${JSON.stringify(pipelineJsonSchema(), null, 2)}\n`);

  const open = [...(draft.questions ?? []).map(({ reason }) => reason), ...(draft.notices ?? [])];
  const { key, candidates = [] } = draft;
  for (const lines of [keyAdvice(draft), unpivotAdvice(draft)]) if (lines.length > 0) open.push(lines.join('\n'));
  if (output.isJson) await output.records([{ pipeline: name, file, key, candidates, open, rows }]);
  else if (rows[0]) await output.records(rows, Object.keys(rows[0]).slice(0, COLUMNS_SHOWN));
  for (const text of open) await output.say(`\n${text}`);
  if (draft.questions?.some(({ choices }) => choices.length > 1))
    await output.say(
      '\nThe rows above were read with the first choice. Choose one in the pipeline file before you run it.',
    );
  const hasDatabase = DATABASE_SETTINGS.some(runtime.setting);
  const first = hasDatabase ? '' : 'set EMBEDDED_DB_PATH or SQL_CONNECTION_STRING, and ';
  await output.say(
    `\nWrote ${file}. ${key.length > 0 ? `Check its key (${key.join(', ')})` : 'Name its key'} and add a lookup. Then ${first}run "contextualizer check" and "contextualizer run".`,
  );
  return 0;
}
