import { fieldError } from '../definition/messages/field-error.js';
import { sendingReports, type ReportDefinition } from '../definition/report.js';
import { shownError } from '../plain-words.js';
import { runReport } from '../reports/asset-report.js';
import type { ReportCheck } from '../reports/check-reports.js';
import type { Runtime } from '../runtime/runtime.js';
import { notifiedRecipients } from './notifier.js';
import type { Recipient } from './recipients.js';
import { reportRecipients } from './send-report.js';

export interface SettingCheck {
  setting: string;
  problems: string[];
  advice?: string[];
}

const problemsOf = (recipients: Recipient[]): string[] => [
  ...new Set(recipients.flatMap(({ problem }) => problem ?? [])),
];

/** Adds what is wrong with each `send` to its report's check, and gives the check of `NOTIFY_URL`. It sends nothing. */
export async function checkDelivery(runtime: Runtime, checks: ReportCheck[]): Promise<SettingCheck[]> {
  for (const file of sendingReports(runtime)) {
    const check = checks.find(({ report }) => report === file.name);
    if (!check || 'error' in file) continue;
    if (check.problems.length === 0 && !check.advice)
      check.problems.push(...(await wrongColumns(runtime, file.report)));
    check.problems.push(...problemsOf(await reportRecipients(runtime, file.report)));
    if (!file.report.send?.schedule)
      (check.advice ??= []).push('Its send has no schedule, so only report --send sends it.');
  }
  const notified = await notifiedRecipients(runtime);
  return notified.length > 0 ? [{ setting: 'NOTIFY_URL', problems: problemsOf(notified) }] : [];
}

/** For a report that runs without them. */
async function wrongColumns(runtime: Runtime, report: ReportDefinition): Promise<string[]> {
  const { where = [], by } = report.send ?? {};
  const problems: string[] = [];
  for (const [field, choice] of Object.entries({ where: where.length > 0 && { where }, by: by && { by } }))
    if (choice)
      await runReport(runtime, report, { days: '1', ...choice }).catch((error: unknown) =>
        problems.push(fieldError(report, `send.${field}`, shownError(runtime, error)).message),
      );
  return problems;
}
