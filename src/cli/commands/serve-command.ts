import { Timer } from '../../delivery/timer.js';
import { UsageError } from '../../errors.js';
import { DURATION_FORM, durationMs } from '../../runtime/duration.js';
import { serve } from '../../web/serve.js';
import { numberFlag, type Call } from '../call.js';

const LONGEST_INTERVAL = '7d';

export async function serveCommand(call: Call): Promise<number> {
  const { runtime, flags } = call;
  const port = numberFlag(call, 'port', 65_535) ?? 7071;
  const readOnly = flags['read-only'] === true;
  const every = flags.every as string | undefined;
  if (every !== undefined && !(durationMs(every) <= durationMs(LONGEST_INTERVAL)))
    throw new UsageError(`--every takes ${DURATION_FORM}, up to ${LONGEST_INTERVAL}, not ${every}.`);
  const { url } = await serve(runtime, port, { readOnly });
  runtime.log.info(`The report is at ${url}/api/report\nPress Ctrl-C to stop.`);
  if (every === undefined) return 0;
  const visitors = readOnly ? ' Only visitors are kept from changing anything.' : '';
  runtime.log.info(`The pipelines run now and every ${every}, and what is due is sent.${visitors}`);
  new Timer(runtime).every(durationMs(every));
  return 0;
}
