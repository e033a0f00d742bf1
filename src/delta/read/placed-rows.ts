import { mapConcurrently } from '../../concurrency.js';
import { COLUMN_ID, duckType, physicalName, type Schema } from '../log/schema.js';
import type { TableFiles } from '../table-files.js';
import { PLACE_COLUMNS, type PlacedRows, type SourceFile } from '../traced-rows.js';
import { holdsTimes } from './calendar.js';
import { deletedRows } from './deletion-vector.js';
import { rowsOfSection } from './file-sections.js';
import { readLayouts, type ParquetLayout } from './parquet-layouts.js';
import { fetchScanned, ROW_NUMBER, scanFiles, type FileScan } from './scan.js';

/** The live rows of some files or sections, with the place of each. */
export async function readPlaced(files: TableFiles, schema: Schema, wanted: FileScan[]): Promise<PlacedRows> {
  const scans = await mapConcurrently([...wanted.entries()], async ([index, scan]) => ({
    ...scan,
    index,
    path: await fetchScanned(files, scan),
    rows: await deletedRows(files, scan.file.path, scan.file.deletionVector),
  }));
  const rows = await scanFiles(files, schema, scans, [
    { ...PLACE_COLUMNS[0], valueIn: ({ index }) => String(index) },
    { ...PLACE_COLUMNS[1], valueIn: () => ROW_NUMBER },
  ]);
  const layouts = await readLayouts(files, schema, new Map(scans.map(({ path, file }) => [path, file.path])));
  const sources: SourceFile[] = [];
  for (const { file, path, section } of scans)
    sources.push({
      path,
      rowRange: section ? await rowsOfSection(files, file, path, section) : [0, Infinity],
      storedNames: storedNames(schema, layouts.get(path) as ParquetLayout),
    });
  return { rows, files: sources };
}

function storedNames(schema: Schema, { legacyCalendar, namesByFieldId }: ParquetLayout): Map<string, string> {
  const names = new Map<string, string>();
  for (const field of schema.fields) {
    if (schema.partitionColumns.includes(field.name) || (legacyCalendar && holdsTimes(duckType(field.type)))) continue;
    const name =
      schema.mapping === 'id' ? namesByFieldId.get(String(field.metadata?.[COLUMN_ID])) : physicalName(field, schema);
    if (name !== undefined) names.set(field.name, name);
  }
  return names;
}
