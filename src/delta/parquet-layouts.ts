import { ContextualizerError, messageOf } from '../errors.js';
import { pathList } from '../workspace/sql.js';
import { readLegacyCalendars, type LegacyCalendar } from './calendar.js';
import type { TableFiles } from './table-files.js';

/** How a Parquet file stores its columns. */
export interface ParquetLayout {
  /** Files with one signature can be read in one scan. */
  signature: string;
  /** The name of each field, at any depth, that has a field id. */
  namesByFieldId: Map<string, string>;
  legacyCalendar: LegacyCalendar | undefined;
}

/** Reads the footers of data files. `uris` has the log's name for each local path. Without `hasTimes`, calendars do not matter. */
export async function readLayouts(
  { workspace, storage }: TableFiles,
  uris: Map<string, string>,
  hasTimes: boolean,
): Promise<Map<string, ParquetLayout>> {
  const rows = await workspace
    .rows<{ file_name: string; signature: string; field_ids: [string, string][] | null }>(
      `SELECT file_name, list([field_id::VARCHAR, name]) FILTER (field_id IS NOT NULL) AS field_ids,
         bit_xor(md5_number((column_id, name, type, num_children, converted_type, logical_type, scale, precision, field_id)::VARCHAR)) AS signature
       FROM parquet_schema(${pathList([...uris.keys()])}) GROUP BY file_name`,
    )
    .catch((cause: unknown) => {
      const [, damaged = 'a data file'] = [...uris].find(([path]) => messageOf(cause).includes(`${path}'`)) ?? [];
      throw new ContextualizerError(
        `In ${storage.url}, ${damaged} is not a whole Parquet file (${messageOf(cause).split('\n')[0]}). Restore it, or rewrite the table.`,
        { cause, isUnreadableVersion: true },
      );
    });
  const calendars = hasTimes ? await readLegacyCalendars(workspace, [...uris.keys()]) : undefined;
  return new Map(
    rows.map(({ file_name: path, signature, field_ids }) => {
      const legacyCalendar = calendars?.get(path);
      const layout = {
        signature: JSON.stringify([signature, legacyCalendar]),
        namesByFieldId: new Map(field_ids),
        legacyCalendar,
      };
      return [path, layout];
    }),
  );
}
