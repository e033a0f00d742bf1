import { loadReport } from '../../definition/report.js';
import { clockIn, detailsOf } from '../../inspect/timeline/row-text.js';
import { timelineOf } from '../../inspect/timeline/timeline.js';
import { numberFlag, type Call } from '../call.js';
import { printable } from '../output.js';

export async function timeline(call: Call): Promise<number> {
  const {
    runtime,
    output,
    operands: [name = '', asset = ''],
    flags,
  } = call;
  const [at, before, upstream] = [flags.at, flags.before, flags.upstream] as (string | undefined)[];
  const found = await timelineOf(runtime, loadReport(runtime, name), {
    asset,
    at,
    before,
    upstream,
    depth: numberFlag(call, 'depth'),
  });
  for (const notice of found.notices) runtime.log.info(printable(notice));
  if (output.isJson) return output.records(found.rows).then(() => 0);
  const clock = clockIn(found.timeZone);
  const others = found.assets.length > 1 ? ` and ${found.assets.length - 1} more` : '';
  await output.say(
    `${printable(asset)}${others}, from ${clock(found.from)} to ${clock(found.at)} (${found.timeZone})\n`,
  );
  const lines = found.rows.map((row) => ({
    ...row,
    time: clock(row.time),
    until: row.until === undefined ? '' : row.until === null ? 'open' : clock(row.until),
    details: detailsOf(row),
  }));
  await output.records(lines, [
    'time',
    ...(lines.some(({ until }) => until) ? ['until'] : []),
    'asset',
    'depth',
    'pipeline',
    'details',
  ]);
  return 0;
}
