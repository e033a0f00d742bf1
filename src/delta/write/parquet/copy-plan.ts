/** Chooses the row groups and columns of a source whose chunks are worth copying, and shares them out among files. */
import { namesOf, type Relation } from '../../../workspace/relation.js';
import { quoteName } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { Field } from '../../log/schema.js';
import type { SourceFile, TracedRows } from '../../traced-rows.js';
import { asCopied } from './copyable.js';
import { deservesFile } from './data-files.js';
import { COLUMN, readContents, type Chunk, type ChunkedColumn, type Contents } from './footer.js';
import { ROWS_PER_FILE, type Codec } from './parquet-writer.js';
import { numberOf, textOf } from './thrift.js';

/** With `ROWS_PER_FILE`, what fills a file that we encode ourselves. */
export const DECODED_BYTES_PER_FILE = 64 * 2 ** 20;
/** A change to one row rewrites its whole file, so a row group may fill only so many of ours. */
const MOST_FILES_PER_ROW_GROUP = 8;
/** Each row group takes a statement, which many tiny ones would not repay. */
const MOST_ROW_GROUPS_PER_FILE = 20;

interface RowGroup {
  index: number;
  firstRow: number;
  rowCount: number;
  copiedBytes: number;
  /** How many of our own files its rows would fill. */
  share: number;
}

/** Neighbouring row groups of one source file, which become one file. It has only the columns to copy, under their new names. */
export interface PlannedFile extends Contents {
  /** The source file's place. */
  fileIndex: number;
  /** The number of each row group's first row. */
  firstRows: number[];
}

/** All the planned files have the same columns. */
export async function planCopies(
  workspace: Workspace,
  rows: TracedRows,
  fields: Field[],
  codec: Codec,
): Promise<PlannedFile[]> {
  const planned: PlannedFile[] = [];
  for (const [fileIndex, file] of rows.origin.files.entries()) {
    // The ordinary way reads such a file, or says what is wrong with it.
    const contents = await readContents(file.path).catch(() => undefined);
    if (!contents || !mayFillFile(contents)) continue;
    const columns = copyableColumns(rows, file, contents, fields, codec);
    if (columns.length === 0) continue;
    const [first, end] = file.rowRange;
    const read = rowGroupsOf(contents, columns, rows.origin.rowBytes).filter(
      ({ firstRow, rowCount }) => rowCount > 0 && firstRow >= first && firstRow + rowCount <= end,
    );
    for (const groups of inFiles(read))
      planned.push({
        fileIndex,
        firstRows: groups.map(({ firstRow }) => firstRow),
        rowCounts: groups.map(({ rowCount }) => rowCount),
        columns: columns.map((column) => ({
          ...column,
          chunks: groups.map(({ index }) => column.chunks[index] as Chunk[]),
        })),
        createdBy: contents.createdBy,
      });
  }
  const counts = new Map<string, number>();
  for (const { name } of planned.flatMap(({ columns }) => columns)) counts.set(name, (counts.get(name) ?? 0) + 1);
  for (const name of await columnsHidingNaN(workspace, rows, fields, planned)) counts.delete(name);
  return planned
    .map((file) => ({ ...file, columns: file.columns.filter(({ name }) => counts.get(name) === planned.length) }))
    .filter(({ columns }) => columns.length > 0);
}

/** Other writers than DuckDB give bounds to a chunk with NaN, which would be wrong for the log. */
async function columnsHidingNaN(
  workspace: Workspace,
  rows: Relation,
  fields: Field[],
  planned: PlannedFile[],
): Promise<string[]> {
  const doubtful = planned.filter(({ createdBy }) => !textOf(createdBy).startsWith('DuckDB'));
  const copied = new Set(doubtful.flatMap(({ columns }) => namesOf(columns)));
  const names = namesOf(fields.filter(({ name, type }) => copied.has(name) && (type === 'float' || type === 'double')));
  if (names.length === 0) return [];
  const tests = names.map((name) => `bool_or(isnan(${quoteName(name)}))`);
  const { found } = await workspace.row<{ found: (boolean | null)[] }>(
    `SELECT [${tests.join(', ')}] AS found FROM ${rows.sql}`,
  );
  return names.filter((_, index) => found[index]);
}

function sumOf<Item>(items: Item[], valueOf: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + valueOf(item), 0);
}

function mayFillFile({ columns, rowCounts }: Contents): boolean {
  return deservesFile(
    sumOf(
      columns.flatMap(({ chunks }) => chunks.flat()),
      ({ length }) => length,
    ),
    sumOf(rowCounts, Number),
  );
}

function copyableColumns(
  { unchanged }: TracedRows,
  { storedNames }: SourceFile,
  { columns }: Contents,
  fields: Field[],
  codec: Codec,
): ChunkedColumn[] {
  // Of names that differ only in letter case, a scan takes the first.
  const byName = new Map(columns.toReversed().map((column) => [column.name.toLowerCase(), column]));
  return fields.flatMap(({ name, type }) => {
    const sourceName = unchanged.get(name);
    const storedName = sourceName && storedNames.get(sourceName);
    const stored = storedName && byName.get(storedName.toLowerCase());
    const copied = stored && asCopied(stored, type, codec);
    return copied ? { ...copied, name } : [];
  });
}

function rowGroupsOf({ rowCounts }: Contents, columns: ChunkedColumn[], rowBytes: number): RowGroup[] {
  let end = 0;
  return rowCounts.map((rowCount, index) => {
    const chunks = columns.flatMap((column) => column.chunks[index] ?? []);
    const plainBytes = sumOf(chunks, ({ metadata }) => numberOf(metadata[COLUMN.bytes]));
    const share = Math.max(
      rowCount / ROWS_PER_FILE,
      Math.max(plainBytes, rowCount * rowBytes) / DECODED_BYTES_PER_FILE,
    );
    end += rowCount;
    return { index, firstRow: end - rowCount, rowCount, copiedBytes: sumOf(chunks, ({ length }) => length), share };
  });
}

function inFiles(rowGroups: RowGroup[]): RowGroup[][] {
  const shareOf = (groups: RowGroup[]): number => sumOf(groups, ({ share }) => share);
  const isSmall = (groups: RowGroup[]): boolean =>
    !deservesFile(
      sumOf(groups, ({ copiedBytes }) => copiedBytes),
      sumOf(groups, ({ rowCount }) => rowCount),
    ) && shareOf(groups) < 1 / 2;
  const files: RowGroup[][] = [];
  let filled = Infinity;
  for (const group of rowGroups) {
    if (filled + group.share > 1) {
      files.push([]);
      filled = 0;
    }
    files.at(-1)?.push(group);
    filled += group.share;
  }
  // A writer's last row group is whatever was left over.
  if (files.length > 1 && isSmall(files.at(-1) as RowGroup[])) files.push(files.splice(-2).flat());
  return files.filter(
    (groups) =>
      !isSmall(groups) &&
      groups.length <= MOST_ROW_GROUPS_PER_FILE &&
      groups.every(({ share }) => share <= MOST_FILES_PER_ROW_GROUP),
  );
}
