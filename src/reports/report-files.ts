/** A report as a file: CSV for a spreadsheet, or HTML to mail or print. */
import { unusedName } from '../workspace/relation.js';
import type { AssetReport } from './asset-report.js';
import { csvFile, csvText } from './csv.js';
import { changeText, figureText, measureText, nameBefore, periodsText, type Figure } from './figures.js';
import { Html, markup } from './html.js';

/** The file needs nothing but its own style, so a browser is told to load nothing else. */
export const REPORT_FILE_POLICY = "default-src 'none'; style-src 'unsafe-inline'";

const STYLE = `
body { font: 14px/1.4 system-ui, sans-serif; color: #1b2430; background: #fff; margin: 24px; }
table { border-collapse: collapse; }
th, td { padding: 4px 10px; border-bottom: 1px solid #d5dae1; text-align: left; }
thead, tfoot { background: #f1f4f8; } tfoot { font-weight: 600; display: table-row-group; } tr { break-inside: avoid; }
.figure { text-align: right; font-variant-numeric: tabular-nums; } .first { border-left: 1px solid #d5dae1; }
.notice { border-left: 3px solid #b45309; padding-left: 10px; }
small { display: block; font-weight: 400; }
@page { size: landscape; }`;

/** Every column of the report's rows, in order. */
export function reportColumns({ columns, measures }: AssetReport): { name: string; isNumber: boolean }[] {
  return [...columns, ...measures.flatMap((measure) => [measure, { ...measure, name: nameBefore(measure.name) }])];
}

/** If the figures lack something, a last column says so in its first cell, which keeps the file one table. */
export function reportCsv(report: AssetReport): string {
  const columns = reportColumns(report);
  const lines = report.rows.map((row) =>
    columns.map(({ name, isNumber }) => {
      const text = row[name] === null ? null : String(row[name]);
      // A negative number starts like a formula, and must stay a number.
      return isNumber && /^-?\d/.test(text ?? '') ? String(text) : csvText(text);
    }),
  );
  const header = columns.map(({ name }) => csvText(name));
  if (report.notices.length === 0) return csvFile([header, ...lines]);
  const [first = columns.map(() => ''), ...others] = lines;
  return csvFile([
    [...header, csvText(unusedName(columns, 'notices'))],
    [...first, csvText([...report.notices, report.freshness].join(' '))],
    ...others.map((line) => [...line, '']),
  ]);
}

function figureCells(current: Figure, before: Figure): Html {
  return markup`<td class="figure first">${figureText(current)}</td><td class="figure">${figureText(before)}</td><td class="figure">${changeText(current, before)}</td>`;
}

/** Takes a report that has its totals. */
export function reportHtml(report: AssetReport): string {
  const { name, current, where, columns, measures, rows, notices, freshness, search } = report;
  const title = `${name}: ${current.from} to ${current.until}`;
  const lines = rows.map(
    (row) =>
      markup`<tr>${columns.map((column) => markup`<td>${String(row[column.name] ?? '')}</td>`)}${measures.map((measure) => figureCells(row[measure.name] as Figure, row[nameBefore(measure.name)] as Figure))}</tr>\n`,
  );
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="${REPORT_FILE_POLICY}">
<title>${title}</title><style>${new Html(STYLE)}</style></head>
<body><main><h1>${title}</h1>
<p>${periodsText(report)}.${where.length > 0 && ` Filters: ${where.join(', ')}.`}${search && ` Only the rows with “${search}” are listed.`}</p>
${notices.map((notice) => markup`<p class="notice">${notice}</p>`)}
<table><thead>
<tr>${columns.map((column) => markup`<th scope="col" rowspan="2">${column.name}</th>`)}${measures.map((measure) => markup`<th scope="colgroup" colspan="3" class="first">${measure.name}<small>${measureText(measure)}</small></th>`)}</tr>
<tr>${measures.map(() => markup`<th scope="col" class="figure first">Period</th><th scope="col" class="figure">Before</th><th scope="col" class="figure">Change</th>`)}</tr>
</thead><tbody>
${lines}</tbody>
<tfoot><tr><th scope="row" colspan="${columns.length}">Together${search && ', with the rows that are not listed'}</th>${measures.map(({ totals }) => figureCells(totals?.current.figure ?? null, totals?.before.figure ?? null))}</tr></tfoot></table>
<p>${freshness}</p>
</main></body></html>
`.text;
}
