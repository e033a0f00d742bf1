import { requireColumn, requireTimeColumn } from '../../definition/messages/field-error.js';
import { reportedTarget } from '../../targets/reported-target.js';
import { emptyRelation } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../step/stages.js';

/** The columns that a pipeline's own `report` names must be in its target, as that is after the next pass. */
export function checkReport({ pipeline, definition, table }: StepContext, { bound, transform }: Stages): void {
  if (!pipeline.report || definition !== reportedTarget(pipeline)) return;
  const written = bound.storable(emptyRelation(transform.shape.fields)).columns;
  const all = [...written, ...bound.modeColumns, ...(table.existing ?? [])];
  const columns = all.filter((column, index) => all.findIndex(({ name }) => name === column.name) === index);
  requireTimeColumn(pipeline, 'report.time', columns, pipeline.report.time);
  for (const name of pipeline.report.groupBy) requireColumn(pipeline, 'report.groupBy', columns, name);
}
