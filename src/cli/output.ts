import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

/** A table is laid out this many rows at a time, so that a long result streams. */
const ROWS_PER_PAGE = 1000;

const CONTROL = /\p{Cc}/u;

/** A value on one line. Control characters in data must not steer the terminal. */
export function printable(value: unknown): string {
  const text =
    value === null || value === undefined ? 'NULL' : typeof value === 'string' ? value : JSON.stringify(value);
  if (!CONTROL.test(text)) return text;
  return text.replace(
    new RegExp(CONTROL, 'gu'),
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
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
    if (this.isJson) return this.jsonLines(rows.length, (row) => rows[row]);
    await this.table(
      columns,
      columns.map((name) => rows.map((row) => printable((row as Record<string, unknown>)[name]))),
    );
  }

  jsonLines(count: number, recordAt: (row: number) => unknown): Promise<void> {
    return this.lines(count, (row) => JSON.stringify(recordAt(row)));
  }

  /** `columns` has the printable cells of each. */
  async table(names: string[], columns: string[][]): Promise<void> {
    const widths = names.map((name, at) =>
      (columns[at] ?? []).reduce((most, cell) => Math.max(most, cell.length), printable(name).length),
    );
    const lineOf = (cellAt: (column: number) => string): string =>
      widths.reduce((line, width, at) => line + cellAt(at).padEnd(width + 2), '').trimEnd();
    await this.text(`${lineOf((at) => printable(names[at]))}\n${lineOf((at) => '-'.repeat(widths[at] ?? 0))}\n`);
    await this.lines(columns[0]?.length ?? 0, (row) => lineOf((at) => columns[at]?.[row] ?? ''));
  }

  /** A page at a time, so that few lines are held at once. */
  private async lines(count: number, lineAt: (row: number) => string): Promise<void> {
    for (let first = 0; first < count; first += ROWS_PER_PAGE) {
      let page = '';
      for (let row = first; row < Math.min(count, first + ROWS_PER_PAGE); row++) page += `${lineAt(row)}\n`;
      await this.text(page);
    }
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
