import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { pipelineJsonSchema } from '../definition/json-schema.js';
import { pipelinesDirectory } from '../definition/load.js';
import { validatePipelineFile } from '../definition/validate.js';
import { DeltaTable } from '../delta/delta-table.js';
import { changeFeedAdvice } from '../delta/features.js';
import type { TableVersion } from '../delta/reader.js';
import { deltaType } from '../delta/schema.js';
import { UsageError } from '../errors.js';
import { SHARD_BYTES } from '../pass/shards/shards.js';
import { withWorkspace } from '../runtime/with-database.js';
import { isBlobUrl } from '../storage/blob-address.js';
import { findColumn, isNested, namesOf, type Column } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import type { Call } from './call.js';

/** Hidden, so that it is not loaded as a pipeline. */
const SCHEMA_FILE = '.schema.json';

const MAX_KEY_CANDIDATES = 8;

export async function schema({ output }: Call): Promise<number> {
  await output.text(`${JSON.stringify(pipelineJsonSchema(), null, output.isJson ? 0 : 2)}\n`);
  return 0;
}

/** A column that is named like an id, and is filled and unique in the table's first files. */
async function likelyKey(table: DeltaTable, { version, columns }: TableVersion): Promise<string[]> {
  const candidates = columns.filter(
    ({ name, type }) =>
      !isNested(type) && /(^|[^a-z])(id|key|uuid)$|[a-z](Id|Key)$/.test(name.replace(/ID$|KEY$/, '_id')),
  );
  const rows = await (await table.snapshotParts(version, SHARD_BYTES))[0]?.read();
  for (const { name } of candidates.slice(0, MAX_KEY_CANDIDATES)) {
    const { isUnique } = await table.files.workspace.row<{ isUnique: boolean }>(
      `SELECT count(DISTINCT ${quoteName(name)}) = count(*) AS "isUnique" FROM ${rows?.sql}`,
    );
    if (isUnique) return [name];
  }
  return [];
}

function pipelineText(name: string, url: string, columns: Column[], key: string[]): string {
  const text = JSON.stringify;
  const input =
    columns.find((column) => deltaType(column.type) === 'string' && !key.includes(column.name)) ?? columns[0];
  const target = `{ type: sql, table: dbo.${name.replace(/\W/g, '_').replace(/^(?=\d)/, '_')}_context${key.length > 0 ? '' : ', mode: append'} }`;
  return `# yaml-language-server: $schema=${SCHEMA_FILE}
#
# The source's columns:
${columns.map((column) => `#   ${text(column.name)}: ${String(column.type).replace(/\s/g, ' ')}`).join('\n')}
name: ${text(name)}
source:
  type: delta
  url: ${text(url)}
${key.length > 0 ? `key: ${text(key)}` : '# No column looks like a key. Name one to follow updates and deletes, and remove mode: append.\n# key: []'}
# lookups:
#   - name: asset
#     query: SELECT t.tag, a.asset_id FROM Tag t, names, Asset a WHERE MATCH(t-(names)->a)
#     input: { ${text(input?.name)}: tag }
#     output: { context_asset: asset_id }
# Stops a step that would delete, or take all context from, more than a fifth of the rows.
guard: { maxLoss: 0.2 }
targets:
  - ${target}
`;
}

export async function init({ runtime, output, flags, operands: [given] }: Call): Promise<number> {
  if (given === undefined) throw new UsageError("Give a Delta table's URL, or --app DIR.");
  const storage = await runtime.openStorage(await runtime.expand(given), process.cwd());
  const directory = pipelinesDirectory(runtime);
  const name = String(
    flags.name ??
      storage.url
        .split(/[\\/]/)
        .at(-1)
        ?.replace(/[^\w.-]/g, '_')
        .replace(/^[_.-]+/, ''),
  );
  // A SAS stays out of the file.
  const url =
    isBlobUrl(given) || given.includes('${')
      ? given.replace(/\?(?!\$\{).*/, '')
      : relative(directory, storage.url).replaceAll(sep, '/');
  validatePipelineFile({
    name,
    source: { type: 'delta', url: '.' },
    targets: [{ type: 'sql', table: 't', mode: 'append' }],
  });
  const file = join(directory, `${name}.yaml`);
  if (existsSync(file)) throw new UsageError(`${file} exists. Give another name with --name.`);

  const content = await withWorkspace(async (workspace) => {
    const table = new DeltaTable(storage, workspace, { variantsAsJson: true });
    const latest = await table.latest();
    const named = ((flags.key ?? []) as string[]).map((column) => {
      const found = findColumn(latest.columns, column);
      if (found) return found.name;
      throw new UsageError(
        `--key: there is no column ${column}. The columns are ${namesOf(latest.columns).join(', ')}.`,
      );
    });
    if (!latest.hasChangeFeed) runtime.log.info(changeFeedAdvice(storage.url));
    return pipelineText(name, url, latest.columns, named.length > 0 ? named : await likelyKey(table, latest));
  });
  await mkdir(directory, { recursive: true });
  await writeFile(file, content, { flag: 'wx' });
  await writeFile(join(directory, SCHEMA_FILE), `${JSON.stringify(pipelineJsonSchema(), null, 2)}\n`);
  if (output.isJson) await output.records([{ pipeline: name, file }]);
  await output.say(
    `Wrote ${file}. Check its key and add a lookup. Then set EMBEDDED_DB_PATH or SQL_CONNECTION_STRING, and run "contextualizer check" and "contextualizer run".`,
  );
  return 0;
}
