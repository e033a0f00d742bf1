import { loadReport } from '../../definition/report.js';
import { UsageError } from '../../errors.js';
import { reportInColumns, withRows, rowsOf, reportColumns } from '../../reports/asset-report.js';
import { figureText, periodsText } from '../../reports/figures.js';
import { reportCsv, reportHtml } from '../../reports/report-files.js';
import type { Call } from '../call.js';
import { printable } from '../output.js';

export async function report({ runtime, output, operands, flags }: Call): Promise<number> {
  const [name = '', ...morePairs] = operands;
  if (flags.send && (flags.csv || flags.html))
    throw new UsageError('--send chooses the form for each address. Leave out --csv and --html.');
  if ([flags.csv, flags.html, output.isJson].filter(Boolean).length > 1)
    throw new UsageError('Give one of --csv, --html and --json.');
  const definition = loadReport(runtime, name);
  const choice = {
    days: flags.days as string | undefined,
    until: flags.until as string | undefined,
    where: [...((flags.where ?? []) as string[]), ...morePairs],
    by: flags.by as string | undefined,
  };
  if (flags.send) {
    const deliveries = await (await import('../../delivery/send-report.js')).sendNow(runtime, definition, choice);
    await output.records(deliveries, ['report', 'from', 'until', 'to', 'status']);
    for (const { error } of deliveries) if (error) runtime.log.info(printable(error));
    return deliveries.some(({ error }) => error) ? 1 : 0;
  }
  const result = await reportInColumns(runtime, definition, { ...choice, withTotals: flags.html === true });
  const { values, notices, freshness } = result;
  const isTable = !flags.csv && !flags.html && !output.isJson;
  const notes = [...notices, freshness].map(printable);
  if (!isTable) for (const note of [...(result.upTo ? [periodsText(result)] : []), ...notes]) runtime.log.info(note);
  if (flags.csv) await output.text(reportCsv(withRows(result)));
  else if (flags.html) await output.text(reportHtml(withRows(result)));
  else if (output.isJson) await output.jsonLines(values[0]?.length ?? 0, rowsOf(result));
  else {
    const names = reportColumns(result).map((column) => column.name);
    const cellOf = (value: unknown, at: number): string =>
      typeof value === 'number' && at >= result.columns.length ? figureText(value) : printable(value);
    await output.say(`${[periodsText(result), ...notes].join('\n')}\n`);
    await output.table(
      names,
      values.map((list, at) => list.map((value) => cellOf(value, at))),
    );
  }
  return 0;
}
