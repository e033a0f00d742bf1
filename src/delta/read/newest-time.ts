/** Finds a table's newest time from the statistics in its log, and reads only the files that those leave in doubt. */
import { queryNewestTime } from '../../table/newest-time.js';
import type { TimeSearch } from '../../table/table.js';
import { queryLocally } from '../../table/row-query.js';
import { findColumn } from '../../workspace/relation.js';
import { entryOf } from '../log/actions.js';
import { physicalName, type Field } from '../log/schema.js';
import type { TableFiles } from '../table-files.js';
import type { LiveFile } from './row-set.js';
import { scanLiveRows } from './scan.js';
import type { Contents } from './select-rows.js';

type Statistics = { numRecords?: number; tightBounds?: boolean } & Partial<
  Record<'minValues' | 'maxValues' | 'nullCount', Record<string, unknown>>
>;

/** NaN if the bound is missing. One without a zone is in UTC. */
function timeOf(bound: unknown): number {
  const [, day, clock = 'T00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(T[\d:.]+)?(Z|[+-]\d\d:\d\d)?$/.exec(String(bound)) ?? [];
  return Date.parse(`${day}${clock}${zone}`);
}

function boundsOf(file: LiveFile, name: string): { firstMs: number; lastMs: number; isExact: boolean } {
  const { numRecords, tightBounds, minValues, maxValues, nullCount } = JSON.parse(file.stats || '{}') as Statistics;
  const partition = entryOf(file.partitionValues, name);
  const [firstMs, lastMs] = [minValues, maxValues].map((values) => timeOf(partition || entryOf(values, name))) as [
    number,
    number,
  ];
  if (numRecords !== undefined && (numRecords === 0 || entryOf(nullCount, name) === numRecords))
    return { firstMs, lastMs: -Infinity, isExact: true };
  return {
    firstMs,
    lastMs: Number.isNaN(lastMs) ? Infinity : lastMs,
    isExact: !file.deletionVector && tightBounds !== false,
  };
}

/** For `Table.newestTime`. */
export async function newestTimeIn(
  tableFiles: TableFiles,
  { schema, files }: Contents,
  search: TimeSearch,
): Promise<number> {
  const { workspace } = tableFiles;
  const name = physicalName(findColumn(schema.fields, search.column.name) as Field, schema);
  // Of files without statistics, the last to be added comes first.
  const candidates = files
    .toReversed()
    .map((file) => ({ file, ...boundsOf(file, name) }))
    .filter(({ firstMs }) => !(firstMs >= search.beforeMs))
    .sort((a, b) => b.lastMs - a.lastMs || 0);
  let newest = candidates.find(({ lastMs, isExact }) => isExact && lastMs < search.beforeMs)?.lastMs ?? -Infinity;
  for (const { file, lastMs } of candidates) {
    if (lastMs <= newest || newest >= search.enoughMs) break;
    const inFile = await workspace.scope(() =>
      queryNewestTime(workspace, search, async (query) =>
        queryLocally(workspace, await scanLiveRows(tableFiles, schema, [file]), query),
      ),
    );
    newest = Math.max(newest, inFile);
  }
  return newest;
}
