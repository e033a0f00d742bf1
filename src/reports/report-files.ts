/** A report as a file: CSV for a spreadsheet, or HTML to mail or print. */
import { unusedName } from '../workspace/relation.js';
import { reportColumns, type AssetReport } from './asset-report.js';
import { csvFile, csvText } from './csv.js';
import { changeText, figureText, measureText, nameBefore, periodsText, type Figure } from './figures.js';
import { Html, markup } from './html.js';

/** The file needs nothing but its own style, so a browser is told to load nothing else. */
export const REPORT_FILE_POLICY = "default-src 'none'; style-src 'unsafe-inline'";

/** Mail clients drop a style element, so it holds only what paper needs. */
const PRINT_STYLE = 'tfoot { display: table-row-group; } tr { break-inside: avoid; } @page { size: landscape; }';
const FONT = 'font: 14px/1.4 system-ui, Arial, sans-serif; color: #1b2430';
const RULE = 'border-bottom: 1px solid #d5dae1';
const SHADED = `${RULE}; background: #f1f4f8`;
const NOTICE = 'border-left: 3px solid #b45309; padding-left: 10px';

/** In a mail, the notices get this share of the bytes, and each text this many characters. */
const NOTICES_SHARE = 0.25;
const MAX_TEXT_IN_MAIL = 1000;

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

function figureCells(current: Figure, before: Figure): Html[] {
  return [figureText(current), figureText(before), changeText(current, before)].map(
    (text) => markup`<td align="right">${text}</td>`,
  );
}

/** The first items whose markup fits. */
function fitting<Item>(items: Item[], maxBytes: number, render: (item: Item) => Html): Html[] {
  const kept: Html[] = [];
  let left = maxBytes;
  for (const item of items) {
    const html = render(item);
    if ((left -= Buffer.byteLength(html.text)) < 0) break;
    kept.push(html);
  }
  return kept;
}

/** Takes a report that has its totals. For a mail, rows and notices keep to `maxBytes`, and `note` tells where the rest is. */
export function reportHtml(report: AssetReport, mail?: { maxBytes: number; note: string }): string {
  const { name, current, where, columns, measures, rows, notices, freshness, search } = report;
  const title = `${name}: ${current.from} to ${current.until}`;
  const maxBytes = mail?.maxBytes ?? Infinity;
  const short = (text: string): string =>
    mail && text.length > MAX_TEXT_IN_MAIL ? `${text.slice(0, MAX_TEXT_IN_MAIL)}…` : text;
  const warnings = fitting(
    notices,
    maxBytes * NOTICES_SHARE,
    (notice) => markup`<p style="${NOTICE}">${short(notice)}</p>`,
  );
  const lines = fitting(
    rows,
    maxBytes * (1 - NOTICES_SHARE),
    (row) =>
      markup`<tr style="${RULE}">${columns.map((column) => markup`<td>${short(String(row[column.name] ?? ''))}</td>`)}${measures.map((measure) => figureCells(row[measure.name] as Figure, row[nameBefore(measure.name)] as Figure))}</tr>\n`,
  );
  const cut =
    lines.length < rows.length && `These are the first ${lines.length} of ${rows.length.toLocaleString('en')} rows. `;
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="${REPORT_FILE_POLICY}">
<title>${title}</title><style>${new Html(PRINT_STYLE)}</style></head>
<body><div role="main" style="${FONT}; background: #fff; padding: 16px"><h1 style="font-size: 22px">${title}</h1>
<p>${periodsText(report)}.${where.length > 0 && ` Filters: ${short(where.join(', '))}.`}${search && ` Only the rows with “${search}” are listed.`}</p>
${warnings}${warnings.length < notices.length && markup`<p style="${NOTICE}">Notices not shown: ${notices.length - warnings.length}.</p>`}
<table cellpadding="6" cellspacing="0" style="${FONT}; border-collapse: collapse; font-variant-numeric: tabular-nums"><thead>
<tr style="${SHADED}">${columns.map((column) => markup`<th scope="col" rowspan="2" align="left">${column.name}</th>`)}${measures.map((measure) => markup`<th scope="colgroup" colspan="3" style="border-left: 1px solid #d5dae1">${measure.name}<br><small style="font-weight: 400">${short(measureText(measure))}</small></th>`)}</tr>
<tr style="${SHADED}">${measures.map(() => markup`<th scope="col" align="right" style="border-left: 1px solid #d5dae1">Period</th><th scope="col" align="right">Before</th><th scope="col" align="right">Change</th>`)}</tr>
</thead><tbody>
${lines}</tbody>
<tfoot><tr style="${SHADED}; font-weight: 600"><th scope="row" colspan="${columns.length}" align="left">Together${search && ', with the rows that are not listed'}</th>${measures.map(({ totals }) => figureCells(totals?.current.figure ?? null, totals?.before.figure ?? null))}</tr></tfoot></table>
${mail && markup`<p>${cut}${mail.note}</p>`}<p>${short(freshness)}</p>
</div></body></html>
`.text;
}
