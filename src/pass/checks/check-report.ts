import { expectedColumn } from '../../definition/expect.js';
import { requireColumn, requireTimeColumn } from '../../definition/messages/field-error.js';
import { reportedTarget } from '../../targets/reported-target.js';
import { emptyRelation, findColumn } from '../../workspace/relation.js';
import type { TargetSession } from '../open-target.js';
import type { Stages } from '../step/stages.js';
import type { Verdict } from './verdict.js';

/** The columns that `expect` and a pipeline's own `report` name must be in its target, as that is after the next pass. */
export async function checkReport(
  context: TargetSession,
  { bound, transform }: Stages,
  verdict: Verdict,
): Promise<void> {
  const { pipeline, definition, table, target } = context;
  if (!(pipeline.report || pipeline.expect) || definition !== reportedTarget(pipeline)) return;
  const written = bound.storable(emptyRelation(transform.shape.fields)).columns;
  const all = [...written, ...bound.modeColumns, ...(table.existing ?? [])];
  const columns = all.filter((column, index) => all.findIndex(({ name }) => name === column.name) === index);
  if (pipeline.expect) {
    const { name } = expectedColumn(pipeline, pipeline.expect.time, columns);
    const index = findColumn(table.existing ?? [], name) && (await table.rows.missingIndex([name]));
    if (index) verdict.advise(`${target.name} has no index on ${name}, so expect reads all of it. Run: ${index}`);
  }
  if (!pipeline.report) return;
  requireTimeColumn(pipeline, 'report.time', columns, pipeline.report.time);
  for (const name of pipeline.report.groupBy) requireColumn(pipeline, 'report.groupBy', columns, name);
}
