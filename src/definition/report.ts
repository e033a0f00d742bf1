/** The report file: which assets to list, and what to measure for each. */
import { parse, resolve } from 'node:path';
import * as z from 'zod';
import { messageOf, NotFoundError, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { plainName, text, timeZoneProblems } from './fields.js';
import { measureProblems, measureSchema, toMeasure, type MeasureDefinition } from './measures.js';
import { asFinding, withLines } from './messages/field-line.js';
import { didYouMean } from './messages/guess.js';
import { MAX_FILE_BYTES } from './entries/entries.js';
import { pipelineFiles } from './load.js';
import { sendSchema } from './send.js';
import { readTextFile } from './text-file.js';
import { parseFields } from './validate.js';
import { parseYaml } from './yaml-text.js';

const reportFileSchema = z.strictObject({
  name: plainName,
  timeZone: text.optional(),
  sort: z
    .union([text, z.array(text)])
    .transform((columns) => [columns].flat().join(', '))
    .optional(),
  assets: z.strictObject({ query: text, key: text, parent: text.optional(), connection: text.optional() }),
  measures: z.record(text, measureSchema).refine((all) => Object.keys(all).length > 0, 'name at least one measure'),
  send: sendSchema.optional(),
});

export interface ReportDefinition extends Omit<z.output<typeof reportFileSchema>, 'measures'> {
  file: string;
  measures: MeasureDefinition[];
}

/** A file of the reports' folder: its report, or what is wrong with it. */
export type ReportFile = { name: string; report: ReportDefinition } | { name: string; error: string };

function reportsDirectory(runtime: Runtime): string {
  return resolve(runtime.setting('REPORTS_DIR') ?? 'reports');
}

/** One bad file does not stop the others. */
export function readReportFiles(runtime: Runtime): ReportFile[] {
  return readFiles(runtime).map(({ read }) => read);
}

/** The reports that have `send`, and the bad files that seem to. */
export function sendingReports(runtime: Runtime): ReportFile[] {
  return readFiles(runtime).flatMap(({ read, fileText }) =>
    ('report' in read ? read.report.send : /^[^#\n]*\bsend["']?\s*:/m.test(fileText)) ? read : [],
  );
}

function readFiles(runtime: Runtime): { read: ReportFile; fileText: string }[] {
  const found: { read: ReportFile; fileText: string }[] = [];
  for (const file of pipelineFiles(reportsDirectory(runtime))) {
    let { name } = parse(file);
    let fileText = '';
    try {
      fileText = readTextFile(file, MAX_FILE_BYTES);
      const content = parseYaml(fileText, 'send');
      name = String((content as { name?: unknown } | null)?.name ?? name);
      if (found.some(({ read }) => read.name === name))
        throw new UsageError(`name: another file also defines ${name}. Rename one.`);
      const report = toReport(file, parseFields(reportFileSchema, content, fileText), fileText);
      found.push({ read: { name, report }, fileText });
    } catch (error) {
      found.push({ read: { name, error: runtime.redact(`${file}: ${messageOf(error)}`) }, fileText });
    }
  }
  return found;
}

export function loadReport(runtime: Runtime, name: string): ReportDefinition {
  const files = readReportFiles(runtime);
  // Of two files with one name, the later has the error.
  const found = files.findLast((each) => each.name === name);
  if (found && 'report' in found) return found.report;
  if (found) throw new UsageError(found.error);
  const known = files.map((each) => each.name);
  const remedy =
    known.length > 0
      ? `It has ${known.join(', ')}.${didYouMean(name, known)}`
      : 'Add a report file there, or set REPORTS_DIR.';
  throw new NotFoundError(`There is no report ${name} in ${reportsDirectory(runtime)}. ${remedy}`);
}

function toReport(file: string, report: z.output<typeof reportFileSchema>, fileText: string): ReportDefinition {
  const problems = [...timeZoneProblems('timeZone', report.timeZone), ...measureProblems(report.measures)];
  if (problems.length > 0) throw new UsageError(withLines(fileText, problems.map(asFinding)));
  return {
    ...report,
    file,
    measures: Object.entries(report.measures).map(([name, fields]) => toMeasure(name, fields)),
  };
}
