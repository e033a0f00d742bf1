import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Database } from '../database/database.js';
import { pipelinesDirectory } from '../definition/load.js';
import { readTextFile } from '../definition/text-file.js';
import { packagePath } from '../runtime/package-files.js';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { isBlobUrl } from '../storage/blob-address.js';
import { LocalStorage } from '../storage/local-storage.js';
import { ifMissing, type Storage } from '../storage/storage.js';
import { addAlarm, createAlarms, DESCRIPTION } from './silver-table.js';

/** Its folder under `SILVER_URL`, where pipelines/alarms.yaml reads it. */
export const EXAMPLE_TABLE = 'tbl_alarm_master';

export async function loadExampleGraph(database: Database): Promise<void> {
  if (!(await database.table('dbo.Alarm').describe()))
    await database.runScript(readTextFile(packagePath('sql/graph.sql')));
}

export function createExampleTable(table: Storage): Promise<void> {
  return upload(table, createAlarms);
}

/** Makes the example's graph and table if they are missing, and otherwise commits one more alarm. */
export async function seed(runtime: Runtime): Promise<{ table: string; version: number }> {
  const url = (await runtime.expand('${SILVER_URL}')).replace(/\/*(\?|$)/, `/${EXAMPLE_TABLE}$1`);
  const table = await runtime.openStorage(url, pipelinesDirectory(runtime));
  if (isBlobUrl(url)) await createLocalContainers(runtime);
  const log = await table.list('_delta_log').catch(ifMissing([]));
  const commits = log.map(({ name }) => name).filter((name) => /^\d{20}\.json$/.test(name));
  if (log.length > 0 && !(await isExample(table, commits[0])))
    throw new UsageError(
      `${table.url} is not the example's table, so nothing is added. Set SILVER_URL to another place.`,
    );

  await withDatabase(runtime, loadExampleGraph);
  const version = commits.length;
  await (version === 0 ? createExampleTable(table) : upload(table, (folder) => addAlarm(folder, version)));
  return { table: table.url, version };
}

async function isExample(table: Storage, firstCommit: string | undefined): Promise<boolean> {
  return firstCommit !== undefined && (await table.read(`_delta_log/${firstCommit}`)).includes(DESCRIPTION);
}

/** A new Azurite has no containers. In Azure they come from the template. */
async function createLocalContainers(runtime: Runtime): Promise<void> {
  const connectionString = await runtime.expand(runtime.setting('STORAGE_CONNECTION_STRING') ?? '');
  if (!connectionString) return;
  const { BlobServiceClient } = await import('@azure/storage-blob');
  const service = BlobServiceClient.fromConnectionString(connectionString);
  const account = service.url.replace(/\/?$/, '/');
  if (!account.startsWith('http:')) return;
  for (const setting of ['SILVER_URL', 'GOLD_URL', 'LANDING_URL']) {
    const url = runtime.setting(setting);
    if (!url?.startsWith(account)) continue;
    const [container = ''] = url.slice(account.length).split('/');
    await service
      .getContainerClient(container)
      .createIfNotExists()
      .catch((cause: unknown) => {
        throw new ContextualizerError(
          `${url} cannot be made: ${messageOf(cause).split('\n')[0]}. Start Azurite with "npm run azurite".`,
          { cause },
        );
      });
  }
}

/** Has `write` make files in a folder, and copies them to the table. */
async function upload(table: Storage, write: (folder: string) => Promise<void>): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'contextualizer-'));
  try {
    await write(folder);
    const names = (await new LocalStorage(folder).walk()).map(({ name }) => name);
    const isCommit = (name: string): boolean => name.startsWith('_delta_log/');
    for (const name of names.filter((one) => !isCommit(one))) await table.put(name, { file: join(folder, name) });
    for (const name of names.filter(isCommit))
      if (!(await table.put(name, { file: join(folder, name) })))
        throw new ContextualizerError(`Another writer has just made ${table.url}/${name}. Run this again.`);
  } finally {
    await rm(folder, { recursive: true });
  }
}
