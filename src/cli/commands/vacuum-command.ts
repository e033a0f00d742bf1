import { dirname } from 'node:path';
import { vacuum as vacuumTable } from '../../delta/write/upkeep/vacuum.js';
import { loadPipelines } from '../../definition/load.js';
import { DeltaTable } from '../../delta/delta-table.js';
import { UsageError } from '../../errors.js';
import { withWorkspace } from '../../runtime/with-database.js';
import { numberFlag, type Call } from '../call.js';
import { HOUR_MS } from '../../time-units.js';

export async function vacuum(call: Call): Promise<number> {
  const { runtime, output, operands, flags } = call;
  const hours = numberFlag(call, 'retain-hours');
  const options = {
    nowMs: runtime.now(),
    retainMs: hours && hours * HOUR_MS,
    force: flags.force === true,
    dryRun: flags['dry-run'] === true,
  };
  const { pipelines, problems } = await loadPipelines(runtime, operands);
  const results = [];
  for (const { name, file, targets } of pipelines) {
    for (const target of targets.filter((target) => target.type === 'delta')) {
      const storage = await runtime.openStorage(target.url, dirname(file));
      const removed = await withWorkspace(async (workspace) => {
        const table = new DeltaTable(storage, workspace);
        return (await table.findLatest()) < 0 ? [] : vacuumTable(table, options);
      }, runtime);
      results.push({
        pipeline: name,
        table: storage.url,
        files: removed.length,
        bytes: removed.reduce((sum, { size }) => sum + size, 0),
      });
    }
  }
  await output.records(results, ['pipeline', 'table', 'files', 'bytes']);
  if (options.dryRun) await output.say('Dry run: nothing was removed.');
  if (problems.length > 0) throw new UsageError(problems.map((problem) => problem.message).join('\n'));
  return 0;
}
