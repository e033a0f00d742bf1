import { randomUUID } from 'node:crypto';
import { mkdir, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withWorkspace } from '../runtime/with-database.js';
import { quoteText } from '../workspace/sql.js';

type Alarm = [id: number, type: string, description: string];

const FIRE: Alarm = [1, 'Fire Warning', 'Fire detected'];
const FLOOD: Alarm = [2, 'Flood Warning', 'Water on the floor'];
const GAS: Alarm = [3, 'Carbon Monoxide Warning', 'Carbon monoxide detected'];
const RISING_FLOOD: Alarm = [2, 'Flood Warning', 'Water is rising'];
const MISSPELT_FIRE: Alarm = [4, 'FIRE-WARNING', 'Smoke in the pump room'];

/** Tells the example's table from a real one of the same name. */
export const DESCRIPTION = 'The example of Contextualizer';

const COLUMNS = {
  alarm_id: 'integer',
  alarm_type: 'string',
  alarm_desc: 'string',
  valid_from: 'timestamp',
  valid_till: 'timestamp',
};

function selectAlarm([id, type, description]: Alarm, changeType?: string): string {
  return `SELECT ${id} AS alarm_id, ${quoteText(type)} AS alarm_type, ${quoteText(description)} AS alarm_desc,
    TIMESTAMPTZ '2024-01-15 08:00:00' + to_microseconds(${id * 100}) AS valid_from, TIMESTAMPTZ '2999-12-31 23:59:59' AS valid_till
    ${changeType ? `, '${changeType}' AS _change_type` : ''}`;
}

async function writeRows(folder: string, path: string, selects: string[]): Promise<object> {
  await withWorkspace((workspace) =>
    workspace.run(`COPY (${selects.join(' UNION ALL ')}) TO ${quoteText(join(folder, path))} (FORMAT parquet)`),
  );
  return {
    path,
    partitionValues: {},
    size: (await stat(join(folder, path))).size,
    modificationTime: Date.now(),
    dataChange: true,
  };
}

function commit(folder: string, version: number, actions: object[]): Promise<void> {
  return writeFile(
    join(folder, '_delta_log', `${String(version).padStart(20, '0')}.json`),
    actions.map((action) => `${JSON.stringify(action)}\n`),
    { flag: 'wx' },
  );
}

export async function createAlarms(folder: string): Promise<void> {
  for (const part of ['_delta_log', '_change_data']) await mkdir(join(folder, part), { recursive: true });
  const fields = Object.entries(COLUMNS).map(([name, type]) => ({ name, type, nullable: true, metadata: {} }));
  await commit(folder, 0, [
    { protocol: { minReaderVersion: 1, minWriterVersion: 4 } },
    {
      metaData: {
        id: randomUUID(),
        description: DESCRIPTION,
        format: { provider: 'parquet', options: {} },
        schemaString: JSON.stringify({ type: 'struct', fields }),
        partitionColumns: [],
        configuration: { 'delta.enableChangeDataFeed': 'true' },
      },
    },
    {
      add: await writeRows(
        folder,
        'part-0.parquet',
        [FIRE, FLOOD, GAS].map((alarm) => selectAlarm(alarm)),
      ),
    },
  ]);
}

/** Writes only the files of one more commit, which adds an alarm. */
export async function addAlarm(folder: string, version: number): Promise<void> {
  await mkdir(join(folder, '_delta_log'), { recursive: true });
  const alarm: Alarm = [100 + version, FIRE[1], `Added by commit ${version}`];
  await commit(folder, version, [
    { add: await writeRows(folder, `part-${randomUUID()}.parquet`, [selectAlarm(alarm)]) },
  ]);
}

/** One commit that adds, changes and deletes an alarm. */
export async function changeAlarms(folder: string): Promise<void> {
  const changes = [
    selectAlarm(MISSPELT_FIRE, 'insert'),
    selectAlarm(FLOOD, 'update_preimage'),
    selectAlarm(RISING_FLOOD, 'update_postimage'),
    selectAlarm(GAS, 'delete'),
  ];
  await commit(folder, 1, [
    { remove: { path: 'part-0.parquet', dataChange: true, deletionTimestamp: Date.now() } },
    {
      add: await writeRows(
        folder,
        'part-1.parquet',
        [FIRE, RISING_FLOOD, MISSPELT_FIRE].map((alarm) => selectAlarm(alarm)),
      ),
    },
    { cdc: { ...(await writeRows(folder, '_change_data/cdc-1.parquet', changes)), dataChange: false } },
  ]);
}
