/** The CSV copy of a table's rows, which DuckDB reads. */

import type { DuckDBType } from '@duckdb/node-api';
import { appendFileSync } from 'node:fs';
import type { Column, Relation } from '../../../workspace/relation.js';
import { pathList, quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { HeldRows, RowText } from '../file-table.js';
import { MAX_RECORD_LENGTH } from '../limits.js';

/** DuckDB's threads can lose their place within a file that has quotes. So the copy is many files, each for one thread. */
const LENGTH_PER_FILE = 2 ** 22;

export function numberedColumns(columns: Column[]): Column[] {
  return columns.map(({ type }, index) => ({ name: `c${index}`, type }));
}

export function csvField(text: string): string {
  return /^$|[",;|\t\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Adds a column that has one value. */
export function withField(rows: HeldRows, value: string, type: DuckDBType): HeldRows {
  const { delimiter, width, values, ending = '' } = rows;
  return {
    ...rows,
    width: width + 1,
    values: [...values, `CAST(f${width} AS ${type})`],
    ending: ending + delimiter + csvField(value),
  };
}

/** Lines that each end with a line feed. Many short texts would be slow to collect as garbage. */
interface Block {
  text: string;
  /** The length of the longest line. */
  longest: number;
}

export function blockOf(lines: string[], ending = ''): Block {
  const longest = lines.reduce((most, { length }) => Math.max(most, length), 0) + ending.length;
  return { text: [...lines, ''].join(`${ending}\n`), longest };
}

export type JoinedRows = RowText & { blocks: Block[] };

export function joined({ lines, ending, ...text }: HeldRows): JoinedRows {
  return { ...text, blocks: [blockOf(lines, ending)] };
}

export class CsvCopy {
  private readonly paths: string[] = [];
  private lengthOfLast = Infinity;
  private longest = 0;

  constructor(private readonly workspace: Workspace) {}

  add(blocks: Block[]): this {
    const text = blocks.map((block) => block.text).join('');
    if (this.lengthOfLast >= LENGTH_PER_FILE) {
      this.paths.push(this.workspace.scratchPath());
      this.lengthOfLast = 0;
    }
    this.lengthOfLast += text.length;
    this.longest = blocks.reduce((most, { longest }) => Math.max(most, longest), this.longest);
    appendFileSync(this.paths.at(-1) as string, text);
    return this;
  }

  /** With `isRagged`, early rows lack the last fields. */
  read(
    { delimiter, width, hasEmptyTexts, values, replaces = [] }: RowText,
    columns: Column[],
    isRagged = false,
  ): Relation {
    // DuckDB allocates its whole buffer, however small the file.
    const lineBytes = Math.max(3 * this.longest + 8, MAX_RECORD_LENGTH / 8);
    const fields = Array.from({ length: width }, (_, field) => `f${field}: 'VARCHAR'`);
    const from = `read_csv(${pathList(this.paths)}, auto_detect = false, header = false, hive_partitioning = false,
      compression = 'none', new_line = '\\n', delim = ${quoteText(delimiter)}, quote = '"', escape = '"',
      allow_quoted_nulls = ${!hasEmptyTexts}, null_padding = ${isRagged}, parallel = false,
      max_line_size = ${lineBytes}, buffer_size = ${8 * lineBytes}, columns = {${fields.join(', ')}})`;
    const list = values.map((value, index) => `${value} AS c${index}`).join(', ');
    const sql = `(SELECT ${list || 'NULL'} FROM ${from})`;
    return {
      sql: replaces.reduce((rows, some) => `(SELECT * REPLACE (${some}) FROM ${rows})`, sql),
      columns: numberedColumns(columns),
    };
  }
}

export function relationOf(workspace: Workspace, rows: Relation | JoinedRows, columns: Column[]): Relation {
  return 'blocks' in rows ? new CsvCopy(workspace).add(rows.blocks).read(rows, columns) : rows;
}
