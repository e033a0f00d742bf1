/** Puts the invented plant into a folder: its files, its Delta table and its SQL table. */
import { mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { quoteText } from '../workspace/sql.js';
import { DEFINITIONS } from './definitions.js';
import { commitRows, newTable } from './delta-commits.js';
import { alarms, mount, names, qualityReadings, register, vibrationReadings, workOrders, type Alarm } from './plant.js';

const MARKER = '.contextualizer-demo';
const SETTINGS_FILE = 'local.settings.json';
const DATABASE = 'demo.duckdb';
const ALARM_TABLE = 'silver/tbl_alarm_master';
const MOVE_FILE = 'files/mounts/moved.csv';
const ALARM_COLUMNS = { alarm_id: 'integer', tag: 'string', alarm_type: 'string', valid_from: 'timestamp' };

/** The demo's own, so that it never reaches the user's database. */
export function settingsOf(folder: string): Record<string, string> {
  return {
    PIPELINES_DIR: join(folder, 'pipelines'),
    REPORTS_DIR: join(folder, 'reports'),
    EMBEDDED_DB_PATH: join(folder, DATABASE),
  };
}

function csv(rows: string[][]): string {
  return rows.map((row) => `${row.join(',')}\n`).join('');
}

function alarmsQuery(rows: Alarm[]): string {
  const values = rows.map(({ id, tag, type, time }) => `(${id}, ${[tag, type, time].map(quoteText)}::TIMESTAMPTZ)`);
  return `FROM (VALUES ${values.join(', ')}) AS alarms (${Object.keys(ALARM_COLUMNS).join(', ')})`;
}

function workOrdersScript(nowMs: number): string {
  const values = workOrders(nowMs).map(
    ({ equipment, job, start, end }, index) => `(${7001 + index}, ${[equipment, job, start, end].map(quoteText)})`,
  );
  return `CREATE TABLE dbo.work_orders (
      order_id INT PRIMARY KEY, equipment NVARCHAR(20), job NVARCHAR(50), started_at DATETIME2(0), finished_at DATETIME2(0));
    INSERT INTO dbo.work_orders VALUES ${values.join(', ')}`;
}

/** Starts the data afresh, and only in a folder that is empty or the demo's own. The alarms end with yesterday's. */
export async function prepareFolder(runtime: Runtime, folder: string, nowMs: number): Promise<void> {
  await mkdir(folder, { recursive: true });
  const entries = await readdir(folder);
  if (entries.length > 0 && !entries.includes(MARKER))
    throw new UsageError(`${folder} holds other files. Name a new or empty folder.`);
  for (const old of [ALARM_TABLE, MOVE_FILE, DATABASE, `${DATABASE}.wal`, `${DATABASE}.files`])
    await rm(join(folder, old), { recursive: true, force: true });

  const settings = JSON.stringify({ IsEncrypted: false, Values: { EMBEDDED_DB_PATH: DATABASE } }, null, 2);
  const files = {
    [MARKER]: '',
    ...(!entries.includes(SETTINGS_FILE) && { [SETTINGS_FILE]: `${settings}\n` }),
    ...DEFINITIONS,
    'files/register/register.csv': csv(register()),
    'files/names/names.csv': csv(names()),
    'files/quality/quality.csv': csv(qualityReadings(nowMs)),
    'files/mounts/first.csv': csv(mount(nowMs, 'first')),
    'files/vibration/vibration.csv': csv(vibrationReadings(nowMs)),
  };
  for (const [path, text] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), text);
  }
  const earlier = alarmsQuery(alarms(nowMs).filter(({ isToday }) => !isToday));
  await commitRows(join(folder, ALARM_TABLE), 0, earlier, newTable("The demo's alarms", ALARM_COLUMNS));
  await withDatabase(runtime, (database) => database.runScript(workOrdersScript(nowMs)));
}

export function recordMove(folder: string, nowMs: number): Promise<void> {
  return writeFile(join(folder, MOVE_FILE), csv(mount(nowMs, 'moved')));
}

export function commitTodaysAlarms(folder: string, nowMs: number): Promise<void> {
  return commitRows(join(folder, ALARM_TABLE), 1, alarmsQuery(alarms(nowMs).filter(({ isToday }) => isToday)));
}
