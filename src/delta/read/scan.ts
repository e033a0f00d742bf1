import { mapConcurrently } from '../../concurrency.js';
import { ContextualizerError } from '../../errors.js';
import {
  emptyRelation,
  findColumn,
  renamed,
  unusedName,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { bitsOfHex, quoteText, readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { entryOf, type FileAction } from '../log/actions.js';
import { deletedRows } from './deletion-vector.js';
import { fetchFooter, fetchRows, rowsOfSection, type Section } from './file-sections.js';
import { columnsOfLayout, readLayouts, type ParquetLayout } from './parquet-layouts.js';
import { PhysicalColumns } from './physical-columns.js';
import type { LiveFile, RowSet } from './row-set.js';
import {
  columnsOf,
  duckType,
  hasVariants,
  physicalName,
  physicalPartitionColumns,
  type Field,
  type Schema,
} from '../log/schema.js';
import type { TableFiles } from '../table-files.js';
import { readTrueNames } from './variant/true-names.js';

/** Some rows of one file. */
export interface FileScan {
  file: LiveFile;
  /** Limits the scan to a section of the file. */
  section?: Section;
  /** Where `fetchScanned` has put the file, if that was done beforehand. */
  path?: string;
  /** Row numbers to leave out, or with `only`, to take. */
  rows: number[];
  only?: boolean;
  /** The schema in force when the file was added, if that may be an earlier one. It tells the partition columns. */
  writtenWith?: Schema;
}

/** A column that a scan gives after the table's own. It gets another name if the table has that one. */
export interface AddedColumn<Scan = FileScan> extends Column {
  /** SQL for its value in every row of a file. Undefined if the file stores the column itself. */
  valueIn(scan: Scan): string | undefined;
}

/** The value of an added column that numbers the rows within each file, as a deletion vector does. */
export const ROW_NUMBER = 'f.file_row_number';

/** Files that one Parquet scan can read. */
interface ScanGroup<Scan> {
  layout: ParquetLayout;
  /** By their physical names. */
  partitionColumns: string[];
  scans: Scan[];
  paths: string[];
}

/** The rows of data files, less those that their deletion vectors name. */
export function scanLiveRows(
  files: TableFiles,
  schema: Schema,
  wanted: LiveFile[],
  added: AddedColumn[] = [],
): Promise<Relation> {
  return scanLiveSections(
    files,
    schema,
    wanted.map((file) => ({ file })),
    added,
  );
}

/** As `scanLiveRows`, where only a section of a file may be wanted. */
export async function scanLiveSections(
  files: TableFiles,
  schema: Schema,
  wanted: Pick<FileScan, 'file' | 'section'>[],
  added: AddedColumn[] = [],
): Promise<Relation> {
  const scans = await mapConcurrently(wanted, async ({ file, section }) => ({
    file,
    section,
    rows: await deletedRows(files, file.path, file.deletionVector),
  }));
  return scanFiles(files, schema, scans, added);
}

/** Fetches the files, and gives a query over them that has not run yet. */
export async function scanFiles<Scan extends FileScan>(
  files: TableFiles,
  schema: Schema,
  scans: Scan[],
  added: AddedColumn<Scan>[],
): Promise<Relation> {
  const columns = columnsOf(schema);
  for (const { name, type } of added) columns.push({ name: unusedName(columns, name), type });
  if (scans.length === 0) return emptyRelation(columns);
  const selects = [];
  for (const group of await groupScans(files, schema, scans))
    selects.push(await selectFrom(files, schema, group, added));
  const byPosition = columns.map(({ type }, index) => ({ name: `c${index}`, type }));
  return renamed(
    { sql: `(${selects.join(' UNION ALL ')})`, columns: byPosition },
    columns.map(({ name }) => name),
  );
}

/** A local path to the file. The rows of a section are there only once it has been scanned. */
export function fetchScanned(files: TableFiles, { file, section }: FileScan): Promise<string> {
  return section ? fetchFooter(files, file) : files.localize(file.path);
}

async function groupScans<Scan extends FileScan>(
  files: TableFiles,
  schema: Schema,
  scans: Scan[],
): Promise<ScanGroup<Scan>[]> {
  const local = await mapConcurrently(scans, async (scan) => ({
    scan,
    path: scan.path ?? (await fetchScanned(files, scan)),
  }));
  const uris = new Map(local.map(({ scan, path }) => [path, scan.file.path]));
  const layouts = await readLayouts(files, schema, uris);
  const groups = new Map<string, ScanGroup<Scan>>();
  for (const { scan, path } of local) {
    const layout = layouts.get(path) as ParquetLayout;
    if (schema.mapping === 'id' && layout.namesByFieldId.size === 0)
      throw new ContextualizerError(
        `${files.storage.url} finds its columns by id (columnMapping), and ${scan.file.path} has no field ids. Write the file again with them.`,
        { isUnreadableVersion: true },
      );
    const partitionColumns = physicalPartitionColumns(scan.writtenWith ?? schema);
    const picksRows = [scan.rows.length > 0, scan.only, scan.file.lostRows !== undefined];
    // A section is a filter of the whole scan, so it has one to itself.
    const key = JSON.stringify([layout.signature, partitionColumns, picksRows, scan.section && groups.size]);
    const group = groups.get(key) ?? { layout, partitionColumns, scans: [], paths: [] };
    group.scans.push(scan);
    group.paths.push(path);
    groups.set(key, group);
  }
  return [...groups.values()];
}

/**
 * Selects the columns as `c0`, `c1`… The files' own columns are renamed by position too, so that none of them can hide
 * DuckDB's `file_index` and `file_row_number`.
 */
async function selectFrom<Scan extends FileScan>(
  files: TableFiles,
  schema: Schema,
  { layout, partitionColumns, scans, paths }: ScanGroup<Scan>,
  added: AddedColumn<Scan>[],
): Promise<string> {
  const { workspace } = files;
  const [firstScan, firstPath] = [scans[0] as Scan, paths[0] as string];
  const columns = await columnsOfLayout(files, layout, firstPath);
  const stored = columns.map((column, index) => ({ ...column, sql: `f.stored${index}` }));
  const trueNames = hasVariants(schema) ? await readTrueNames(workspace, firstPath) : [];
  const physical = new PhysicalColumns(workspace, schema, layout, trueNames);

  // Values that differ between the files come from a joined list. A shared one stays a constant, so filters reach the files.
  const joined: string[][] = [];
  const perFile = (values: string[]): string =>
    values.every((value) => value === values[0]) ? `${values[0]}` : `per_file.col${joined.push(values)}`;

  const values = [
    ...schema.fields.map((field) =>
      partitionColumns.includes(physicalName(field, schema))
        ? perFile(scans.map(({ file }) => partitionValue(schema, field, file)))
        : physical.column(field, stored),
    ),
    ...added.map(({ name, type, valueIn }) => {
      const given = perFile(scans.map((scan) => `CAST(${valueIn(scan) ?? 'NULL'} AS ${type})`));
      const inFile = scans.some((scan) => valueIn(scan) === undefined) && findColumn(stored, name);
      return inFile ? `coalesce(${given}, CAST(${inFile.sql} AS ${type}))` : given;
    }),
  ];

  const conditions = ['true'];
  if (firstScan.section) {
    const [first, end] = await rowsOfSection(files, firstScan.file, firstPath, firstScan.section);
    await fetchRows(files, firstScan.file, firstPath, [first, end]);
    conditions.push(`${ROW_NUMBER} >= ${first} AND ${ROW_NUMBER} < ${end}`);
  }
  if (firstScan.file.lostRows) {
    const sets = scans.map(({ file }) => file.lostRows as RowSet);
    const [bits, length] = [
      perFile(sets.map(({ bits }) => bitsOfHex(bits.toString('hex')))),
      perFile(sets.map((set) => String(8 * set.bits.length))),
    ];
    conditions.push(
      `CASE WHEN ${ROW_NUMBER} < ${length} THEN get_bit(${bits}, ${ROW_NUMBER}::INTEGER) = 0 ELSE true END`,
    );
  }

  let from = `${readParquet(paths)} f(${stored.map((_, index) => `stored${index}`).join(', ')})`;
  if (joined.length > 0) {
    const rows = scans.map((_, index) => `(${index}, ${joined.map((each) => each[index]).join(', ')})`);
    from += ` JOIN (VALUES ${rows.join(', ')}) per_file ON per_file.col0 = f.file_index::BIGINT`;
  }
  if (firstScan.rows.length > 0) {
    from += ` ${firstScan.only ? 'SEMI' : 'ANTI'} JOIN ${await storeRowNumbers(workspace, scans)} listed
              ON listed.file_number = f.file_index::BIGINT AND listed.row_number::BIGINT = ${ROW_NUMBER}`;
  }
  return `SELECT ${values.map((value, index) => `${value} AS c${index}`).join(', ')} FROM ${from} WHERE ${conditions.join(' AND ')}`;
}

function partitionValue(schema: Schema, field: Field, file: FileAction): string {
  if (!file.partitionValues)
    throw new ContextualizerError(`The log gives no partition values for ${file.path}.`, { isUnreadableVersion: true });
  const text = entryOf(file.partitionValues, physicalName(field, schema));
  if (!text) return `NULL::${duckType(field.type)}`;
  return field.type === 'binary' ? `encode(${quoteText(text)})` : `CAST(${quoteText(text)} AS ${duckType(field.type)})`;
}

/** Returns the name of a table with the `rows` of each scan. */
async function storeRowNumbers(workspace: Workspace, scans: FileScan[]): Promise<string> {
  const table = workspace.tableName();
  await workspace.run(`CREATE TEMP TABLE ${table} (file_number INTEGER, row_number DOUBLE)`);
  const appender = await workspace.connection.createAppender(table, 'main', 'temp');
  scans.forEach(({ rows }, index) => {
    for (const row of rows) {
      appender.appendInteger(index);
      appender.appendDouble(row);
      appender.endRow();
    }
  });
  appender.closeSync();
  return table;
}
