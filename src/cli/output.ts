import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

/** A table is laid out this many rows at a time, so that a long result streams. */
const ROWS_PER_PAGE = 1000;

/** A value on one line. Control characters in data must not steer the terminal. */
export function printable(value: unknown): string {
  const text =
    value === null || value === undefined ? 'NULL' : typeof value === 'string' ? value : JSON.stringify(value);
  return text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** Results, as readable tables or JSON Lines. */
export class Output {
  constructor(
    readonly text: (text: string) => Promise<void>,
    readonly isJson: boolean,
  ) {}

  /** Prose, which JSON output leaves out. */
  async say(text: string): Promise<void> {
    if (!this.isJson) await this.text(`${text}\n`);
  }

  async records(rows: object[], columns = Object.keys(rows[0] ?? {})): Promise<void> {
    if (this.isJson) return this.text(rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
    await this.table(
      columns,
      rows.map((row) => columns.map((name) => printable((row as Record<string, unknown>)[name]))),
    );
  }

  /** `cells` are printable. */
  async table(columns: string[], cells: string[][]): Promise<void> {
    const header = columns.map(printable);
    const widths = header.map((name, at) =>
      cells.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), name.length),
    );
    const lineOf = (row: string[]): string =>
      row.reduce((line, cell, at) => `${line}${cell.padEnd((widths[at] ?? 0) + 2)}`, '').trimEnd();
    const rule = widths.map((width) => '-'.repeat(width));
    await this.text(`${[header, rule, ...cells].map(lineOf).join('\n')}\n`);
  }

  async relation(workspace: Workspace, rows: Relation): Promise<void> {
    const { encodeRows } = await import('../workspace/encode.js');
    const columns = rows.columns.map((column) => column.name);
    let page: object[] = [];
    for await (const row of encodeRows(workspace, rows)) {
      if (page.length === ROWS_PER_PAGE) {
        await this.records(page, columns);
        page = [];
      }
      page.push(row);
    }
    await this.records(page, columns);
  }
}
