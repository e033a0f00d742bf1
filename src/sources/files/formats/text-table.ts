/** Reads the table of a text file or a sheet. */
import type { Workspace } from '../../../workspace/workspace.js';
import type { Inspected } from '../bytes.js';
import type { FileTable } from '../file-table.js';
import { quickCsv } from '../quick/quick-csv.js';
import { quickJson } from '../quick/quick-json.js';
import { quickRows, type QuickFormat } from '../quick/quick-rows.js';
import type { ReadingRules } from '../reading-rules.js';
import type { Grid, GridRow, TextRecords } from '../records.js';
import { carefulRows } from '../values/typed-rows.js';
import { detectDialect } from './csv-dialect.js';
import { csvGrid } from './csv-rows.js';
import { gridRecords } from './grid-records.js';
import { JsonFields, jsonRecords } from './json-records.js';
import { FIRST_ROWS, layoutOf } from './layout.js';
import { startOf, textOf } from './text.js';

/** A smaller file is read sooner the careful way. */
const QUICK_FROM_BYTES = 2 ** 18;

/** The start of a text that is searched for its format and its first row. */
const TOP_LENGTH = 2 ** 16;

export interface TextFile extends Inspected {
  name: string;
  /** Of a growing file: the lines that an earlier delivery had. */
  linesRead?: number;
}

async function tableOf(
  workspace: Workspace,
  records: TextRecords,
  rules: ReadingRules,
  format?: QuickFormat,
): Promise<FileTable> {
  const quick = format && (await quickRows(records, format, rules));
  const { plans, ...read } = quick ?? {
    ...(await carefulRows(workspace, records, rules)),
    skippedLines: records.skippedLines,
  };
  const columns = plans.map(({ name, type, isDeclared, isUntyped, isSpelled }) => ({
    name,
    type,
    isDeclared,
    isUntyped,
    isSpelled,
  }));
  return { ...read, columns, plans };
}

function isJson(name: string, top: string): boolean {
  return (
    /\.(json|jsonl|ndjson)(\.gz)?$/i.test(name) || (!/\.[ct]sv(\.gz)?$/i.test(name) && /^\s*(\{|\[\s*[{\]])/.test(top))
  );
}

/** Undefined for a file with nothing but blanks. @throws UnreadableFile */
export async function textTable(
  workspace: Workspace,
  file: TextFile,
  rules: ReadingRules,
  quickFromBytes = QUICK_FROM_BYTES,
): Promise<FileTable | undefined> {
  const { name, size, linesRead = 0 } = file;
  const text = await textOf(file, rules.options.encoding);
  const top = await startOf(text, TOP_LENGTH);
  const isLong = size >= quickFromBytes && linesRead === 0;
  const encoding = text.assumedEncoding;
  if (isJson(name, top)) {
    if (top.length < TOP_LENGTH && top.trim() === '') return undefined;
    const fields = new JsonFields();
    const format = isLong ? quickJson(workspace, { text, top }, fields, rules) : undefined;
    return {
      ...(await tableOf(workspace, jsonRecords(text, rules, fields, linesRead), rules, format)),
      found: { encoding },
    };
  }

  const { layout: whole, ...syntax } = await detectDialect(text, rules);
  if (!whole) return undefined;
  const layout = linesRead > whole.linesAbove ? { ...whole, linesAbove: linesRead, headerLines: linesRead } : whole;
  const format = isLong ? quickCsv(workspace, { text, top }, syntax, layout, rules) : undefined;
  const table = await tableOf(workspace, gridRecords(csvGrid(text, syntax), layout, rules), rules, format);
  return { ...table, found: { encoding, delimiter: syntax.delimiter, skipLines: layout.headerLine - 1 } };
}

/** @throws UnreadableFile */
export async function sheetTable(
  workspace: Workspace,
  sheet: { name: string; grid: Grid },
  rules: ReadingRules,
): Promise<FileTable | undefined> {
  const first: GridRow[] = [];
  for await (const rows of sheet.grid.read())
    if (first.push(...rows.filter(({ line }) => line > (rules.options.skipLines ?? 0))) >= FIRST_ROWS) break;
  if (first.length === 0) return undefined;
  const layout = layoutOf(first.slice(0, FIRST_ROWS), rules);
  const table = await tableOf(workspace, gridRecords(sheet.grid, layout, rules), rules);
  return { ...table, found: { sheet: sheet.name, skipLines: layout.headerLine - 1 } };
}
