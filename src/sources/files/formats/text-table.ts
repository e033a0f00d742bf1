/** Reads the table of a text file or a sheet. */
import type { Workspace } from '../../../workspace/workspace.js';
import type { Inspected } from '../bytes.js';
import type { FileTable, RulesSoFar } from '../file-table.js';
import { TooManyColumns } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import {
  columnName,
  following,
  type Grid,
  type GridRow,
  type TextRecord,
  type TextRecords,
  type UsualColumns,
} from '../records.js';
import { SMALL_LENGTH, typedRows } from '../values/typed-rows.js';
import { detectDialect } from './csv-dialect.js';
import { usualRows } from './csv-rows.js';
import { RowSorter } from './grid-records.js';
import { jsonRecords } from './json-records.js';
import { FIRST_ROWS, layoutOf, type Layout } from './layout.js';
import { precedentOf } from './precedent.js';
import { RowsAbove } from './rows-above.js';
import { piecesOf, type Text } from './text.js';

export interface TextFile extends Inspected {
  name: string;
  /** Of a growing file: the lines that an earlier delivery had. */
  linesRead?: number;
}

/** The rows of a CSV file or a sheet. It may ask the columns for their usual cells. */
interface GridRows {
  read(usual: UsualColumns): AsyncIterable<GridRow[]>;
  lineCount(): number;
  delimiter?: string;
}

async function gridTable(
  workspace: Workspace,
  grid: GridRows,
  layout: Layout,
  rules: ReadingRules,
  above: RowsAbove,
): Promise<FileTable> {
  const { delimiter } = grid;
  if (layout.names.length > rules.maxColumns) throw new TooManyColumns(layout.headerLine);
  const sorter = new RowSorter(layout, rules, delimiter, above);
  async function* read(usual: UsualColumns): AsyncGenerator<TextRecord[]> {
    // Subtotals are checked against the rows above them, so each of those is looked at.
    for await (const rows of grid.read(() => (sorter.subtotalLine || above.sumsAll ? undefined : usual())))
      yield sorter.take(rows);
    yield sorter.finish();
  }
  const records: TextRecords = {
    names: layout.names.flatMap((name) => name ?? []),
    spellings: sorter.fields.map((field) => columnName(layout.header?.[field] ?? '')),
    read,
    delimiter,
    copy: {
      delimiter: delimiter && ';|\t'.includes(delimiter) ? delimiter : ',',
      // A row of NULLs must not be a blank line.
      width: () => Math.max(2, layout.width),
      fieldOf: (column) => sorter.fields[column] ?? 0,
      hasEmptyTexts: false,
    },
  };
  const table = await typedRows(workspace, records, rules, delimiter ? undefined : rules.sampleRows);
  const { subtotalLine, remarkLine } = sorter;
  return {
    ...table,
    skippedLines: grid.lineCount() - layout.headerLines - sorter.linesTaken,
    notices: [
      ...(table.notices ?? []),
      ...(subtotalLine
        ? [`subtotals were left out, first on line ${subtotalLine}. Set skipFooter: 0 to keep them.`]
        : []),
      ...(remarkLine
        ? [`cells beside the table were left out, first on line ${remarkLine}. To keep them, name their column.`]
        : []),
    ],
  };
}

/** The first characters that are not blank. */
async function startOf(text: Text): Promise<string> {
  for await (const piece of text()) if (/\S/.test(piece)) return piece.trimStart();
  return '';
}

/** Undefined for a file with nothing but blanks. @throws UnreadableFile */
export async function textTable(
  workspace: Workspace,
  file: TextFile,
  rules: RulesSoFar,
): Promise<FileTable | undefined> {
  const { name, linesRead = 0 } = file;
  const text: Text = () => piecesOf(file, rules.options.encoding);
  const start = /\.[ct]sv(\.gz)?$/i.test(name) ? undefined : await startOf(text);
  if (start === '') return undefined;
  if (/\.(json|jsonl|ndjson)(\.gz)?$/i.test(name) || /^(\{|\[\s*[{\]])/.test(start ?? '')) {
    const records = jsonRecords(text, rules, linesRead);
    const table = await typedRows(workspace, records, rules, rules.sampleRows);
    return { ...table, isSparse: true, nested: [...records.nested] };
  }
  if (rules.precedents?.length && file.size <= SMALL_LENGTH && linesRead === 0) {
    let whole = '';
    for await (const piece of text()) whole += piece;
    for (const precedent of rules.precedents) {
      const table = precedent(whole);
      if (table) return { ...table, precedent };
    }
  }
  return csvTable(workspace, text, rules, linesRead);
}

async function csvTable(
  workspace: Workspace,
  text: Text,
  rules: ReadingRules,
  linesRead: number,
  sumsAll = false,
): Promise<FileTable | undefined> {
  const { layout: whole, begun, ...syntax } = await detectDialect(text, rules);
  if (!whole) return undefined;
  const layout = linesRead > whole.linesAbove ? { ...whole, linesAbove: linesRead, headerLines: linesRead } : whole;
  const { splitter } = begun;
  async function* read(usual: UsualColumns): AsyncGenerator<GridRow[]> {
    const pattern = following(usual, (columns) => usualRows(columns, syntax, layout, rules));
    let lengthDone = begun.length;
    for await (const piece of text()) {
      yield splitter.split(piece.slice(lengthDone), begun.rows.splice(0));
      lengthDone = Math.max(0, lengthDone - piece.length);
      splitter.usual = pattern();
    }
    yield splitter.split(undefined);
  }
  const { delimiter } = syntax;
  const above = new RowsAbove(layout, delimiter, sumsAll);
  const grid = { read, lineCount: () => splitter.line - 1, delimiter };
  const table = { ...(await gridTable(workspace, grid, layout, rules, above)), found: { delimiter } };
  if (above.needsAllSums) return csvTable(workspace, text, rules, linesRead, true);
  return { ...table, precedent: precedentOf(table, syntax, layout, rules) };
}

/** @throws UnreadableFile */
export async function sheetTable(
  workspace: Workspace,
  { name, grid }: { name: string; grid: Grid },
  rules: ReadingRules,
): Promise<FileTable | undefined> {
  const first: GridRow[] = [];
  for await (const rows of grid.read())
    if (first.push(...rows.filter(({ line }) => line > (rules.options.skipLines ?? 0))) >= FIRST_ROWS) break;
  if (first.length === 0) return undefined;
  const rows = { read: () => grid.read(), lineCount: () => grid.lineCount };
  const layout = layoutOf(first.slice(0, FIRST_ROWS), rules);
  return {
    ...(await gridTable(workspace, rows, layout, rules, new RowsAbove(layout, undefined, true))),
    found: { sheet: name },
  };
}
