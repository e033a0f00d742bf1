/** `check` for report files. */
import { tablesRead } from '../database/tables-read.js';
import { tablePlace } from '../definition/fields.js';
import type { Pipeline } from '../definition/pipeline.js';
import { readReportFiles, type ReportDefinition } from '../definition/report.js';
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { runReport } from './asset-report.js';

export interface ReportCheck {
  report: string;
  problems: string[];
  advice?: string[];
  /** The file itself is wrong, whatever the databases hold. */
  isUnreadable?: true;
}

/** Tries each report on one day. `pipelines` are those of the project. */
export async function checkReports(runtime: Runtime, pipelines: Pipeline[]): Promise<ReportCheck[]> {
  const checks: ReportCheck[] = [];
  for (const file of readReportFiles(runtime))
    checks.push(
      'error' in file
        ? { report: file.name, problems: [file.error], isUnreadable: true }
        : await tryReport(runtime, file.report, pipelines),
    );
  return checks;
}

async function tryReport(runtime: Runtime, report: ReportDefinition, pipelines: Pipeline[]): Promise<ReportCheck> {
  const unchecked = (what: string): ReportCheck => ({
    report: report.name,
    problems: [],
    advice: [`${what} Check again after the first run.`],
  });
  try {
    const { measures } = await runReport(runtime, report, { days: '1' });
    const problems = [...new Set(measures.flatMap(({ error }) => error ?? []))];
    const waiting = measures
      .filter((measure) => 'pipeline' in measure && measure.pipelines.length === 0)
      .map(({ name }) => name);
    if (problems.length > 0 || waiting.length === 0) return { report: report.name, problems };
    return unchecked(`The columns of ${waiting.join(', ')} were not checked, since their tables are yet to be made.`);
  } catch (error) {
    const message = shownError(runtime, error);
    const unmade =
      message.includes('assets.query') && (await unmadeTable(runtime, report, pipelines).catch(() => undefined));
    return unmade
      ? unchecked(`The assets' query reads ${unmade}, which a pipeline is yet to make.`)
      : { report: report.name, problems: [message] };
  }
}

function unmadeTable(
  runtime: Runtime,
  { assets }: ReportDefinition,
  pipelines: Pipeline[],
): Promise<string | undefined> {
  const read = tablesRead(assets.query).map(({ schema, name }) => `${schema}.${name}`.toLowerCase());
  const written = pipelines.flatMap(({ targets }) =>
    targets.flatMap((target) => ('table' in target ? target.table : [])),
  );
  return withDatabase(runtime, async (database) => {
    for (const table of written)
      if (read.includes(tablePlace(table).toLowerCase()) && !(await database.table(table).describe())) return table;
    return undefined;
  });
}
