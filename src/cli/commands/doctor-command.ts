import { runDoctor, type Finding } from '../../doctor/doctor.js';
import { waitingForDatabases } from '../../runtime/waking-database.js';
import type { Call } from '../call.js';
import { printable } from '../output.js';

export async function doctor({ runtime, output, flags }: Call): Promise<number> {
  const onFinding = (finding: Finding): Promise<void> =>
    output.isJson
      ? output.records([finding])
      : output.say(`${finding.status.padEnd(8)} ${finding.capability.padEnd(18)} ${printable(finding.detail)}`);
  const findings = await runDoctor(waitingForDatabases(runtime), {
    storage: flags.storage as string | undefined,
    onFinding,
  });
  return findings.some(({ status }) => status === 'failed') ? 1 : 0;
}
