/** The small table that `seed` and a new deployment make, and that pipelines/alarms.yaml reads. */
import { quoteText } from '../workspace/sql.js';
import { commitRows, newTable } from './delta-commits.js';

type Alarm = [id: number, type: string, description: string];

const FIRE: Alarm = [1, 'Fire Warning', 'Fire detected'];
const FLOOD: Alarm = [2, 'Flood Warning', 'Water on the floor'];
const GAS: Alarm = [3, 'Carbon Monoxide Warning', 'Carbon monoxide detected'];

/** Tells the example's table from a real one of the same name. */
export const DESCRIPTION = 'The example of Contextualizer';

const COLUMNS = {
  alarm_id: 'integer',
  alarm_type: 'string',
  alarm_desc: 'string',
  valid_from: 'timestamp',
  valid_till: 'timestamp',
};

function selectAlarm([id, type, description]: Alarm): string {
  return `SELECT ${id} AS alarm_id, ${quoteText(type)} AS alarm_type, ${quoteText(description)} AS alarm_desc,
    TIMESTAMPTZ '2024-01-15 08:00:00' + to_microseconds(${id * 100}) AS valid_from, TIMESTAMPTZ '2999-12-31 23:59:59' AS valid_till`;
}

export function createAlarms(folder: string): Promise<void> {
  const query = [FIRE, FLOOD, GAS].map(selectAlarm).join(' UNION ALL ');
  return commitRows(folder, 0, query, newTable(DESCRIPTION, COLUMNS));
}

export function addAlarm(folder: string, version: number): Promise<void> {
  return commitRows(folder, version, selectAlarm([100 + version, FIRE[1], `Added by commit ${version}`]));
}
