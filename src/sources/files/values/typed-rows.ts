/** The careful way to read a text file: JavaScript rewrites every value in a plain spelling, and DuckDB casts that. */
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Column, Relation } from '../../../workspace/relation.js';
import { pathList } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { MAX_RECORD_LENGTH } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import type { TextRecord, TextRecords } from '../records.js';
import { ColumnPlanner, type ColumnPlan } from './column-plan.js';
import { cellReader } from './plain-cell.js';
import { fromPlain, isText } from './types.js';

/** Up to this many characters, a file's records are parsed once and held in memory. */
const MAX_LENGTH_HELD = 2 ** 21;

/** Columns named `c0`, `c1`…, or for a small file, lines that `readPlainLines` can read together with others. */
export type TypedRows = Relation | string[];

export function readCsv(path: string, width: number, options: string): string {
  const columns = Array.from({ length: width }, (_, index) => `c${index}: 'VARCHAR'`);
  return `read_csv(${pathList([path])}, auto_detect = false, header = false, hive_partitioning = false, compression = 'none',
    new_line = '\\n', columns = {${columns.join(', ')}}, ${options})`;
}

export function numberedColumns(columns: Column[]): Column[] {
  return columns.map(({ type }, index) => ({ name: `c${index}`, type }));
}

export function plainField(text: string | null): string {
  return text === null ? '' : `"${text.includes('"') ? text.replaceAll('"', '""') : text}"`;
}

/** Each line ends in a field that is not read, which keeps a row of NULLs from being a blank line. */
export async function readPlainLines(
  workspace: Workspace,
  batches: AsyncIterable<string[]> | string[][],
  columns: Column[],
  timeZone: string | undefined,
): Promise<Relation> {
  let longest = 0;
  async function* pieces(): AsyncGenerator<string> {
    for await (const lines of batches) {
      for (const { length } of lines) longest = Math.max(longest, length);
      if (lines.length > 0) yield `${lines.join(',.\n')},.\n`;
    }
  }
  const path = workspace.scratchPath();
  await pipeline(pieces, createWriteStream(path));
  // DuckDB allocates its whole buffer, however small the file.
  const lineBytes = Math.max(3 * longest + 8, MAX_RECORD_LENGTH / 8);
  const from = readCsv(
    path,
    columns.length + 1,
    `delim = ',', quote = '"', escape = '"', allow_quoted_nulls = false, max_line_size = ${lineBytes}, buffer_size = ${8 * lineBytes}`,
  );
  const numbered = numberedColumns(columns);
  const values = numbered.map(({ name, type }) => `${fromPlain(name, type, timeZone)} AS ${name}`);
  return { sql: `(SELECT ${values.join(', ')} FROM ${from})`, columns: numbered };
}

/** Goes through the records twice: to settle the columns, and to rewrite them. @throws UnreadableFile */
export async function carefulRows(
  workspace: Workspace,
  records: TextRecords,
  rules: ReadingRules,
): Promise<{ plans: ColumnPlan[]; rows: TypedRows; rowCount: number }> {
  const planner = new ColumnPlanner(records, rules);
  let held: TextRecord[][] | undefined = [];
  let [length, rowCount] = [0, 0];
  for await (const batch of records.read()) {
    planner.see(batch);
    rowCount += batch.length;
    if (!held) continue;
    for (const { cells } of batch) for (const cell of cells) length += 8 + (cell?.length ?? 0);
    held = length <= MAX_LENGTH_HELD ? [...held, batch] : undefined;
  }

  const plans = planner.plans();
  const columns = plans.map((plan) => ({ read: cellReader(plan, rules), needsQuotes: isText(plan.type) }));
  const lineOf = ({ line, cells, kinds }: TextRecord): string =>
    columns
      .map(({ read, needsQuotes }, index) => {
        const plain = read(cells[index], line, kinds?.[index]);
        return needsQuotes ? plainField(plain) : plain;
      })
      .join();
  if (held) return { plans, rowCount, rows: held.flat().map(lineOf) };
  async function* batches(): AsyncGenerator<string[]> {
    for await (const batch of records.read()) yield batch.map(lineOf);
  }
  return { plans, rowCount, rows: await readPlainLines(workspace, batches(), plans, rules.options.timeZone) };
}
