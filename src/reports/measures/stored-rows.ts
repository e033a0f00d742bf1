/** The target's own rows of some assets. */
import type { Json } from '@duckdb/node-api';
import type { Period } from '../../table/table.js';
import { encodeAll } from '../../workspace/encode.js';
import { namesOf } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import { clockAt } from '../calendar.js';
import type { Timing } from '../periods.js';
import { isDate, type BoundMeasure } from './bind.js';
import { assetListOf } from './measured.js';
import { subtotalsOf } from './subtotals.js';
import { DAY_MS } from '../../time-units.js';

export interface RowsWanted extends Omit<Period, 'column'> {
  /** A query for their keys as text. */
  assets: string;
  limit: number;
}

/** Newest first. Spans need only overlap the time that is wanted, which `timing` must cover. */
export async function storedRows(
  measure: BoundMeasure,
  timing: Timing,
  wanted: RowsWanted,
): Promise<Record<string, Json>[]> {
  const { target, by, time, end, condition } = measure;
  const { workspace, table, mode, position } = target;
  const { assets, limit } = wanted;
  // The target is searched by its own values, which may be numbers or lists.
  const subtotals = await subtotalsOf(
    { ...measure, kind: end ? 'hours' : 'count', value: undefined, minutes: undefined },
    timing,
  );
  const matching = await workspace.store(
    `SELECT DISTINCT group0 AS ${quoteName(by[0]?.name ?? '')}
     FROM (SELECT group0, unnest(${assetListOf(measure) ?? '[group0::VARCHAR]'}) AS asset FROM ${subtotals.sql}) WHERE asset IN (${assets})`,
  );
  const dayOf = (ms: number): number => Math.floor(clockAt(timing.periods.timeZone, ms) / DAY_MS) * DAY_MS;
  const [fromMs, untilMs] = isDate(time)
    ? [dayOf(wanted.fromMs), dayOf(wanted.untilMs - 1) + DAY_MS]
    : [wanted.fromMs, wanted.untilMs];
  const needed = namesOf([time, ...by]);
  const columns = namesOf(table.existing ?? []).filter(
    (name) => needed.includes(name) || position?.writtenColumns.includes(name),
  );
  const period = { column: time.name, endColumn: end?.name, fromMs, untilMs, newest: limit };
  const rows = await table.rows.read({ columns, where: mode.currentRows, condition, matching, period });
  const order = [`${quoteName(time.name)} DESC`, ...columns.map(quoteName)];
  return encodeAll(workspace, await workspace.view(`FROM ${rows.sql} ORDER BY ${order.join(', ')} LIMIT ${limit}`));
}
