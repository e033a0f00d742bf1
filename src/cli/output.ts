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
    const cells = [columns, ...rows.map((row) => columns.map((name) => (row as Record<string, unknown>)[name]))].map(
      (row) => row.map(printable),
    );
    const widths = columns.map((_, index) =>
      cells.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
    );
    cells.splice(
      1,
      0,
      widths.map((width) => '-'.repeat(width)),
    );
    await this.text(
      cells
        .map(
          (row) =>
            `${row
              .map((cell, index) => cell.padEnd(widths[index] ?? 0))
              .join('  ')
              .trimEnd()}\n`,
        )
        .join(''),
    );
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
