import { ContextualizerError, messageOf } from '../errors.js';
import { pathList, readParquet } from '../workspace/sql.js';
import { holdsTimes, readLegacyCalendars, type LegacyCalendar } from './calendar.js';
import { columnsOf, hasVariants, type Schema } from './schema.js';
import type { TableFiles } from './table-files.js';

/** How a Parquet file stores its columns. */
export interface ParquetLayout {
  /** Files with one signature can be read in one scan. */
  signature: string;
  /** The name of each field, at any depth, that has a field id. */
  namesByFieldId: Map<string, string>;
  legacyCalendar: LegacyCalendar | undefined;
}

/** Reads the footers of data files, as far as they matter for this schema. `uris` has the log's name for each local path. */
export async function readLayouts(
  files: TableFiles,
  schema: Schema,
  uris: Map<string, string>,
): Promise<Map<string, ParquetLayout>> {
  const { workspace } = files;
  const footers = await readFooters(files, uris);
  const hasTimes = columnsOf(schema).some(({ type }) => holdsTimes(type));
  const calendars = hasTimes ? await readLegacyCalendars(workspace, [...uris.keys()]) : undefined;
  const needsTypes = hasVariants(schema);
  const layouts = new Map<string, ParquetLayout>();
  for (const { path, hash, fieldIds } of footers) {
    const legacyCalendar = calendars?.get(path);
    // The footer as DuckDB lists it does not show whether a variant is annotated, though that decides how it is read.
    const columns = needsTypes ? (await workspace.view(`FROM ${readParquet([path])}`)).columns : [];
    const signature = JSON.stringify([hash, legacyCalendar, columns.map(({ type }) => String(type))]);
    layouts.set(path, { signature, namesByFieldId: new Map(fieldIds), legacyCalendar });
  }
  return layouts;
}

interface Footer {
  path: string;
  hash: string;
  fieldIds: [string, string][] | null;
}

function readFooters({ workspace, storage }: TableFiles, uris: Map<string, string>): Promise<Footer[]> {
  return workspace
    .rows<Footer>(
      `SELECT file_name AS path, list([field_id::VARCHAR, name]) FILTER (field_id IS NOT NULL) AS "fieldIds",
         bit_xor(md5_number((column_id, name, type, num_children, converted_type, logical_type, scale, precision, field_id)::VARCHAR)) AS hash
       FROM parquet_schema(${pathList([...uris.keys()])}) GROUP BY file_name`,
    )
    .catch((cause: unknown) => {
      const [, damaged = 'a data file'] = [...uris].find(([path]) => messageOf(cause).includes(`${path}'`)) ?? [];
      throw new ContextualizerError(
        `In ${storage.url}, ${damaged} is not a whole Parquet file (${messageOf(cause).split('\n')[0]}). Restore it, or rewrite the table.`,
        { cause, isUnreadableVersion: true },
      );
    });
}
