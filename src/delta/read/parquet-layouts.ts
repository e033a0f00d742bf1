import { ContextualizerError, messageOf } from '../../errors.js';
import type { Column } from '../../workspace/relation.js';
import { pathList, readParquet } from '../../workspace/sql.js';
import { holdsTimes, readLegacyCalendars, type LegacyCalendar } from './calendar.js';
import { columnsOf, hasVariants, type Schema } from '../log/schema.js';
import type { TableFiles } from '../table-files.js';

/** How a Parquet file stores its columns. */
export interface ParquetLayout {
  /** Files with one signature can be read in one scan. */
  signature: string;
  /** The name of each field, at any depth, that has a field id. */
  namesByFieldId: Map<string, string>;
  legacyCalendar: LegacyCalendar | undefined;
}

/** A data file never changes, and a step scans the same ones several times. */
const layoutsRead = new WeakMap<TableFiles, Map<string, ParquetLayout>>();

/** What a schema needs to know of a file. */
interface Needs {
  hasTimes: boolean;
  needsTypes: boolean;
}

/** The layouts of data files, by local path, as far as they matter for this schema. `uris` has the log's name for each path. */
export async function readLayouts(
  files: TableFiles,
  schema: Schema,
  uris: Map<string, string>,
): Promise<Map<string, ParquetLayout>> {
  const needs = { hasTimes: columnsOf(schema).some(({ type }) => holdsTimes(type)), needsTypes: hasVariants(schema) };
  const known = layoutsRead.get(files) ?? new Map<string, ParquetLayout>();
  layoutsRead.set(files, known);
  const keyOf = (path: string): string => JSON.stringify([uris.get(path), needs]);
  const unread = new Map([...uris].filter(([path]) => !known.has(keyOf(path))));
  if (unread.size > 0)
    for (const [path, layout] of await readNewLayouts(files, needs, unread)) known.set(keyOf(path), layout);
  return new Map([...uris.keys()].map((path) => [path, known.get(keyOf(path)) as ParquetLayout]));
}

const columnsRead = new WeakMap<TableFiles, Map<string, Column[]>>();

/** The columns of files with this layout, as DuckDB reads them from the one at `path`. */
export async function columnsOfLayout(
  files: TableFiles,
  { signature }: ParquetLayout,
  path: string,
): Promise<Column[]> {
  const known = columnsRead.get(files) ?? new Map<string, Column[]>();
  const columns = known.get(signature) ?? (await files.workspace.view(`FROM ${readParquet([path])}`)).columns;
  columnsRead.set(files, known.set(signature, columns));
  return columns;
}

async function readNewLayouts(
  files: TableFiles,
  { hasTimes, needsTypes }: Needs,
  uris: Map<string, string>,
): Promise<Map<string, ParquetLayout>> {
  const { workspace } = files;
  const footers = await readFooters(files, uris);
  const calendars = hasTimes ? await readLegacyCalendars(workspace, [...uris.keys()]) : undefined;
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
