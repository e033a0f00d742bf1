import { BIGINT, TIMESTAMPTZ, VARCHAR } from '@duckdb/node-api';
import { mapConcurrently } from '../concurrency.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { emptyRelation, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { pathList, quoteName, quoteText, readParquet } from '../workspace/sql.js';
import type { FileAction } from './actions.js';
import { deletedRows } from './deletion-vector.js';
import { PhysicalColumns } from './physical-columns.js';
import { duckType, physicalName, type Field, type Schema } from './schema.js';
import type { TableFiles } from './table-files.js';

export const CHANGE_COLUMNS: Column[] = [
  { name: '_change_type', type: VARCHAR },
  { name: '_commit_version', type: BIGINT },
  { name: '_commit_timestamp', type: TIMESTAMPTZ },
];

/** Some rows of one file. */
export interface FileScan {
  file: FileAction;
  /** Row numbers to leave out, or with `only`, to take. */
  rows: number[];
  only?: boolean;
  /** Without a type, the file is a change file and has its own. */
  change?: { type?: 'insert' | 'delete'; version: number; timestampMs: number };
}

type LocalScan = FileScan & { path: string };

export function columnsOf(schema: Schema): Column[] {
  return schema.fields.map((field) => ({ name: field.name, type: duckType(field.type) }));
}

/** The live rows of data files. With `numbered`, `_commit_version` is the file's index among them. */
export async function scanLiveRows(
  files: TableFiles,
  schema: Schema,
  wanted: FileAction[],
  numbered = false,
): Promise<Relation> {
  const scans = await mapConcurrently([...wanted.entries()], async ([index, file]) => ({
    file,
    rows: await deletedRows(files, file.path, file.deletionVector),
    change: { version: index, timestampMs: 0 },
  }));
  return scanFiles(files, schema, scans, numbered);
}

/** A lazy query over the files, with one Parquet scan for each layout. */
export async function scanFiles(
  files: TableFiles,
  schema: Schema,
  scans: FileScan[],
  withChanges: boolean,
): Promise<Relation> {
  const columns = [...columnsOf(schema), ...(withChanges ? CHANGE_COLUMNS : [])];
  if (scans.length === 0) return emptyRelation(columns);
  const local = await mapConcurrently(scans, async (scan) => ({ ...scan, path: await files.localize(scan.file.path) }));
  const layouts = await readLayouts(files, local);
  const groups = new Map<string, LocalScan[]>();
  for (const scan of local) {
    const key = `${layouts.get(scan.path)?.signature} ${scan.rows.length > 0} ${scan.only}`;
    if (!groups.get(key)?.push(scan)) groups.set(key, [scan]);
  }
  const selects = [];
  for (const group of groups.values()) {
    const fieldIds = JSON.parse(layouts.get(group[0]?.path ?? '')?.field_ids ?? '{}') as Record<string, string>;
    selects.push(await scanGroup(files, schema, group, new PhysicalColumns(schema, fieldIds), withChanges));
  }
  return { sql: `(${selects.join(' UNION ALL ')})`, columns };
}

async function readLayouts(
  { workspace, storage }: TableFiles,
  scans: LocalScan[],
): Promise<Map<string, { signature: string; field_ids: string | null }>> {
  const paths = [...new Set(scans.map((scan) => scan.path))];
  const rows = await workspace
    .rows<{ file_name: string; signature: string; field_ids: string | null }>(
      `SELECT file_name, bit_xor(md5_number((column_id, name, type, num_children, converted_type, logical_type, scale, precision, field_id)::VARCHAR)) AS signature,
         json_group_object(coalesce(field_id, -1), name) AS field_ids
       FROM parquet_schema(${pathList(paths)}) GROUP BY file_name`,
    )
    .catch((cause: unknown) => {
      const damaged = scans.find((scan) => messageOf(cause).includes(`${scan.path}'`))?.file.path ?? 'a data file';
      throw new ContextualizerError(
        `In ${storage.url}, ${damaged} is not a whole Parquet file (${messageOf(cause).split('\n')[0]}). Restore it, or rewrite the table.`,
        { cause, isUnreadableVersion: true },
      );
    });
  return new Map(rows.map((row) => [row.file_name, row]));
}

function partitionValue(schema: Schema, field: Field, file: FileAction): string {
  if (!file.partitionValues)
    throw new ContextualizerError(`The log gives no partition values for ${file.path}.`, { isUnreadableVersion: true });
  const text = file.partitionValues[physicalName(field, schema)];
  if (!text) return `NULL::${duckType(field.type)}`;
  return field.type === 'binary' ? `encode(${quoteText(text)})` : `CAST(${quoteText(text)} AS ${duckType(field.type)})`;
}

async function scanGroup(
  { workspace }: TableFiles,
  schema: Schema,
  scans: LocalScan[],
  physical: PhysicalColumns,
  withChanges: boolean,
): Promise<string> {
  const paths = scans.map((scan) => scan.path);
  const stored = (await workspace.view(`FROM ${readParquet(paths.slice(0, 1))}`)).columns;
  const perFile: string[][] = [];
  // A value that all the files share needs no join, which lets filters reach the files.
  const ofFile = (value: (scan: LocalScan) => string): string => {
    const each = scans.map(value);
    return each.every((text) => text === each[0]) ? `${each[0]}` : `m.col${perFile.push(each)}`;
  };
  const values = schema.fields.map((field) => {
    const value = schema.partitionColumns.includes(field.name)
      ? ofFile(({ file }) => partitionValue(schema, field, file))
      : physical.field(
          field,
          'f',
          namesOf(stored),
          stored.map((column) => column.type),
        );
    return `${value} AS ${quoteName(field.name)}`;
  });
  if (withChanges) {
    const given = ofFile(({ change }) => (change?.type ? `'${change.type}'::VARCHAR` : 'NULL::VARCHAR'));
    values.push(
      `${namesOf(stored).includes('_change_type') ? `coalesce(${given}, f._change_type::VARCHAR)` : given} AS _change_type`,
      `${ofFile(({ change }) => `${change?.version ?? 0}::BIGINT`)} AS _commit_version`,
      `${ofFile(({ change }) => `epoch_ms(${change?.timestampMs ?? 0})::TIMESTAMPTZ`)} AS _commit_timestamp`,
    );
  }

  let from = `${readParquet(paths)} f`;
  if (perFile.length > 0) {
    const rows = scans.map((_, index) => `(${index}, ${perFile.map((each) => each[index]).join(', ')})`);
    from += ` JOIN (VALUES ${rows.join(', ')}) m ON m.col0 = f.file_index::BIGINT`;
  }
  if (scans[0]?.rows.length) {
    const table = workspace.tableName();
    await workspace.run(`CREATE TEMP TABLE ${table} (i INTEGER, n DOUBLE)`);
    const appender = await workspace.connection.createAppender(table, 'main', 'temp');
    scans.forEach(({ rows }, index) => {
      for (const row of rows) {
        appender.appendInteger(index);
        appender.appendDouble(row);
        appender.endRow();
      }
    });
    appender.closeSync();
    from += ` ${scans[0].only ? 'SEMI' : 'ANTI'} JOIN ${table} d ON d.i = f.file_index::BIGINT AND d.n::BIGINT = f.file_row_number`;
  }
  return `SELECT ${values.join(', ')} FROM ${from}`;
}
