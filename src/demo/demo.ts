import { cp, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Call } from '../cli/call.js';
import { sql } from '../cli/data-commands.js';
import { run } from '../cli/pipeline-commands.js';
import { unmatched } from '../cli/review-commands.js';
import { ContextualizerError, UsageError } from '../errors.js';
import { createRuntime } from '../runtime/create-runtime.js';
import { changeAlarms, createAlarms } from './silver-table.js';

const MARKER = '.contextualizer-demo';

const SHOW_TARGET =
  'SELECT alarm_id, alarm_type, alarm_desc, valid_from, context_asset FROM dbo.Tbl_Alarm_Master ORDER BY alarm_id';

const ADD_LINK = `
  INSERT INTO Alarm VALUES (4, N'FIRE-WARNING');
  INSERT INTO belongs_to VALUES ((SELECT $node_id FROM Alarm WHERE ID = 4), (SELECT $node_id FROM Quality_System WHERE ID = 1));`;

/** Starts the demo's table and database afresh, and only in a folder that is empty or its own. */
async function prepareFolder(folder: string, settings: Record<string, string>): Promise<void> {
  await mkdir(folder, { recursive: true });
  const entries = await readdir(folder);
  if (entries.length > 0 && !entries.includes(MARKER))
    throw new UsageError(`${folder} holds other files. Name a new or empty folder.`);
  await writeFile(join(folder, MARKER), '');
  for (const old of ['silver/tbl_alarm_master', 'demo.duckdb', 'demo.duckdb.wal'])
    await rm(join(folder, old), { recursive: true, force: true });
  for (const part of ['sql', 'pipelines'])
    await cp(new URL(`../../${part}`, import.meta.url), join(folder, part), { recursive: true });
  if (!entries.includes('local.settings.json'))
    await writeFile(
      join(folder, 'local.settings.json'),
      JSON.stringify({ IsEncrypted: false, Values: settings }, null, 2),
    );
}

export async function demo({
  runtime: { log },
  output,
  operands: [directory = 'contextualizer-demo'],
}: Call): Promise<number> {
  const folder = resolve(directory);
  const table = join(folder, 'silver', 'tbl_alarm_master');
  // Its own settings, so that the demo never reaches the user's database.
  const settings = {
    PIPELINES_DIR: join(folder, 'pipelines'),
    SILVER_URL: join(folder, 'silver'),
    EMBEDDED_DB_PATH: join(folder, 'demo.duckdb'),
  };
  const runtime = createRuntime({ settings, log });
  const call = (operands: string[], flags = {}): Call => ({ runtime, output, operands, flags });
  const pass = async (story: string): Promise<void> => {
    await output.say(`\n${story}\n`);
    if ((await run(call(['alarms']))) !== 0) throw new ContextualizerError('The demo stopped at the failure above.');
    await output.say('');
    await sql(call([SHOW_TARGET]));
  };

  await prepareFolder(folder, settings);
  await createAlarms(table);
  await sql(call([], { file: join(folder, 'sql', 'graph.sql') }));
  await pass('1. A Silver Delta table has three alarms. The first pass asks the graph for their assets.');
  await changeAlarms(table);
  await pass('2. A commit adds, changes and deletes an alarm. The second pass touches only those.');
  await output.say('\n3. The new alarm has no asset, because its system spells the type differently.\n');
  await unmatched(call(['alarms']));
  await sql(call([ADD_LINK]));
  await pass('4. The link is added to the graph. The next pass repairs the row, with no new commit.');
  await output.say(`
To use your own table, go to ${folder}, then:
  1. In pipelines/alarms.yaml, set source.url, key and the lookup.
  2. Load your graph with "contextualizer sql --file", or set SQL_CONNECTION_STRING in local.settings.json.
  3. Run "contextualizer check", then "contextualizer run". ("npm link" in the checkout installs the command.)`);
  return 0;
}
