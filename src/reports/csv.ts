/** CSV that a spreadsheet opens as text. */

/** A spreadsheet would run a cell that starts like a formula, so such a cell gets an apostrophe. */
const FORMULA = /^'*(\s*[=+\-@]|[\t\r])/;

export function csvText(text: string | null): string {
  return text === null ? '' : `"${FORMULA.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
}

/** The text that `csvText` was given, from the cell that it wrote. */
export function textOfCell(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}

/** Text cells must have been through `csvText`. The byte-order mark tells Excel that the file is UTF-8. */
export function csvFile(lines: (string | number)[][]): string {
  return `\uFEFF${lines.map((line) => `${line.join(',')}\r\n`).join('')}`;
}
