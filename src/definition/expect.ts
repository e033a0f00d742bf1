import { findColumn, type Column } from '../workspace/relation.js';
import { requireTimeColumn } from './messages/field-error.js';
import type { Pipeline } from './pipeline.js';

/** The column that `expect.time` names among those of the target, by its name there or by the one before `rename`. */
export function expectedColumn(pipeline: Pipeline, time: string, columns: Column[]): Column {
  const renames = Object.entries(pipeline.rename).map(([name, newName]) => ({ name, newName }));
  const stored = findColumn(columns, time)?.name ?? findColumn(renames, time)?.newName ?? time;
  return requireTimeColumn(pipeline, 'expect.time', columns, stored);
}
