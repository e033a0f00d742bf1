import type { AssetReport } from '../reports/asset-report.js';
import { figureText, nameBefore, periodsText, type Figure } from '../reports/figures.js';
import { reportCsv, reportHtml } from '../reports/report-files.js';
import type { Message, NamedFile } from './message.js';

const ROWS_AS_TEXT = 20;

/** Gmail cuts a mail whose HTML is over about 100 KB. */
const MAX_HTML_BYTES = 80_000;
const MAX_PLAIN_CSV_BYTES = 1_000_000;

/** Encoded for mail, this stays under the 10 MB that many servers take. */
const MAX_ATTACHED_BYTES = 7_000_000;

/** Takes a report that has its totals. */
export function reportMessage(report: AssetReport): Message {
  const { name, current, where, columns, measures, rows } = report;
  const stem = `${name}-${current.from}-to-${current.until}`;
  const compared = (measure: string, now: unknown, before: unknown): string =>
    `${measure} ${figureText((now ?? null) as Figure)} (before: ${figureText((before ?? null) as Figure)})`;
  const together = measures.map(({ name, totals }) => compared(name, totals?.current.figure, totals?.before.figure));
  const rowLines = rows.slice(0, ROWS_AS_TEXT).map((row) => {
    const figures = measures.map(({ name }) => compared(name, row[name], row[nameBefore(name)]));
    return `${columns.flatMap((column) => row[column.name] ?? []).join(', ')}: ${figures.join(', ')}`;
  });
  const csv = (): NamedFile => ({ name: `${stem}.csv`, content: Buffer.from(reportCsv(report)) });
  let mail: ReturnType<typeof mailOf> | undefined;
  return {
    title: `${name}: ${current.from} to ${current.until}`,
    lines: [
      `${periodsText(report)}.${where.length > 0 ? ` Filters: ${where.join(', ')}.` : ''}`,
      `Together: ${together.join(', ')}`,
      report.freshness,
      ...report.notices,
      ...(rows.length > ROWS_AS_TEXT
        ? [`The first ${ROWS_AS_TEXT} of ${rows.length.toLocaleString('en')} rows follow.`]
        : []),
      ...rowLines,
    ],
    files: () => [csv(), { name: `${stem}.html`, content: Buffer.from(reportHtml(report)) }],
    mail: () => (mail ??= mailOf(report, csv())),
  };
}

async function mailOf(report: AssetReport, csv: NamedFile): ReturnType<Required<Message>['mail']> {
  const file = csv.content.length > MAX_PLAIN_CSV_BYTES ? await zipped(csv) : csv;
  const fits = file.content.length <= MAX_ATTACHED_BYTES;
  const note = fits
    ? `Every row is in the attached ${file.name}.`
    : 'The rows are too many to attach. Have the report sent to a folder, or for fewer assets.';
  return {
    html: reportHtml(report, { maxBytes: MAX_HTML_BYTES, note }),
    attachments: fits ? [file] : [],
    notes: [note],
  };
}

async function zipped({ name, content }: NamedFile): Promise<NamedFile> {
  const { zipSync } = await import('fflate');
  return { name: `${name}.zip`, content: Buffer.from(zipSync({ [name]: content })) };
}
