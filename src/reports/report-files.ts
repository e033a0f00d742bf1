/** A report as a file: CSV for a spreadsheet, or HTML to mail or print. */
import type { AssetReport, ReportedMeasure } from './asset-report.js';
import { csvFile, csvText } from './csv.js';
import { changeText, figureText, measureText, nameBefore, type Figure } from './figures.js';
import { Html, markup } from './html.js';

/** The file needs nothing but its own style, so a browser is told to load nothing else. */
export const REPORT_FILE_POLICY = "default-src 'none'; style-src 'unsafe-inline'";

const STYLE = `
body { font: 14px/1.4 system-ui, sans-serif; color: #1b2430; background: #fff; margin: 24px; }
table { border-collapse: collapse; }
th, td { padding: 4px 10px; border-bottom: 1px solid #d5dae1; text-align: left; }
thead, tfoot { background: #f1f4f8; } tfoot { font-weight: 600; display: table-row-group; } tr { break-inside: avoid; }
.figure { text-align: right; font-variant-numeric: tabular-nums; } .first { border-left: 1px solid #d5dae1; }
small { display: block; font-weight: 400; }
@page { size: landscape; }`;

/** Every column of the report's rows, in order. */
export function reportColumns({ columns, measures }: AssetReport): { name: string; isNumber: boolean }[] {
  return [...columns, ...measures.flatMap((measure) => [measure, { ...measure, name: nameBefore(measure.name) }])];
}

export function reportCsv(report: AssetReport): string {
  const columns = reportColumns(report);
  const lines = report.rows.map((row) =>
    columns.map(({ name, isNumber }) => {
      const text = row[name] === null ? null : String(row[name]);
      // A negative number starts like a formula, and must stay a number.
      return isNumber && /^-?\d/.test(text ?? '') ? String(text) : csvText(text);
    }),
  );
  return csvFile([columns.map(({ name }) => csvText(name)), ...lines]);
}

function figureCells(current: Figure, before: Figure): Html {
  return markup`<td class="figure first">${figureText(current)}</td><td class="figure">${figureText(before)}</td><td class="figure">${changeText(current, before)}</td>`;
}

function unlinkedNote({ name, unlinkedRows }: ReportedMeasure): string[] {
  return unlinkedRows > 0
    ? [`Rows of this period that ${name} leaves out, as they have no asset: ${unlinkedRows}.`]
    : [];
}

/** Takes a report that has its totals. */
export function reportHtml({ name, current, before, where, columns, measures, rows, notices }: AssetReport): string {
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
<p>The period before is ${before.from} to ${before.until}. Days are in UTC.${where.length > 0 && ` Filters: ${where.join(', ')}.`}</p>
<table><thead>
<tr>${columns.map((column) => markup`<th scope="col" rowspan="2">${column.name}</th>`)}${measures.map((measure) => markup`<th scope="colgroup" colspan="3" class="first">${measure.name}<small>${measureText(measure)}</small></th>`)}</tr>
<tr>${measures.map(() => markup`<th scope="col" class="figure first">Period</th><th scope="col" class="figure">Before</th><th scope="col" class="figure">Change</th>`)}</tr>
</thead><tbody>
${lines}</tbody>
<tfoot><tr><th scope="row" colspan="${columns.length}">Together</th>${measures.map(({ totals }) => figureCells(totals?.current.figure ?? null, totals?.before.figure ?? null))}</tr></tfoot></table>
${[...notices, ...measures.flatMap(unlinkedNote)].map((note) => markup`<p>${note}</p>`)}
</main></body></html>
`.text;
}
