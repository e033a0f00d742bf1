import { graphKindOf } from '../../tsql/graph-columns.js';
import { afterRename, edgeKey, edgePipeline, ENDS, type End } from '../../definition/edges.js';
import { fieldError, noSuchColumn } from '../../definition/messages/field-error.js';
import { isNameOf } from '../../definition/target-names.js';
import type { EdgeTargetDefinition, NodeTargetDefinition } from '../../definition/targets.js';
import { UsageError } from '../../errors.js';
import { findColumn, namesOf } from '../../workspace/relation.js';
import type { StoredColumn } from '../../table/table.js';
import { sqlTarget, SqlTargetTable } from '../sql-target.js';
import type { Target, TargetContext } from '../target.js';
import { EdgeTable } from './edge-table.js';
import { EdgeTargetTable } from './edge-target-table.js';
import type { GraphTable } from './graph-table.js';
import { A_TABLE } from './keep-edges.js';
import { NodeTable } from './node-table.js';

export function nodeTarget(context: TargetContext, definition: NodeTargetDefinition): Target {
  const { workspace, pipeline } = context;
  const target = sqlTarget(context, definition);
  const key = pipeline.key.map((name) => afterRename(pipeline, name));
  return {
    ...target,
    async open(position) {
      const rows = new NodeTable({ ...target, workspace, key });
      return new SqlTargetTable(rows, await describeAs(rows, definition), position);
    },
  };
}

export function edgeTarget(context: TargetContext, definition: EdgeTargetDefinition): Target {
  const { workspace, pipeline } = context;
  const target = sqlTarget(context, definition);
  const key = edgeKey(pipeline, definition);
  return {
    ...target,
    async open(position) {
      const rows = new EdgeTable({ ...target, workspace, key });
      const nodeTables = ENDS.map((end) => target.database.table(definition[end].table));
      const table = new EdgeTargetTable(rows, await describeAs(rows, definition), position, nodeTables);
      const [from, to] = [await hasNodes(context, definition, 'from'), await hasNodes(context, definition, 'to')];
      return Object.assign(table, { pipeline: edgePipeline(pipeline, definition, { from, to }) });
    },
  };
}

async function describeAs(
  rows: GraphTable,
  { type, table }: NodeTargetDefinition | EdgeTargetDefinition,
): Promise<StoredColumn[] | undefined> {
  const existing = await rows.describe();
  if (existing && graphKindOf(existing) !== type)
    throw new UsageError(`${table} is not ${A_TABLE[type]}, and cannot be made one. Name another table, or drop it.`);
  return existing;
}

/** False if the pipeline's own node target has yet to make the table, as in `check` and a dry run. */
async function hasNodes(
  { pipeline, connection }: TargetContext,
  edge: EdgeTargetDefinition,
  end: End,
): Promise<boolean> {
  const { table, input } = edge[end];
  const columns = await connection(edge.connection).table(table).describe();
  if (columns && graphKindOf(columns) !== 'node')
    throw fieldError(pipeline, `targets.${end}.table`, `${table} is not a node table. Name one that is.`);
  const missing = Object.values(input).find((name) => !findColumn(columns ?? [], name));
  if (missing === undefined) return true;

  const known = namesOf(columns?.filter(({ generated }) => !generated) ?? []);
  const isOwn = pipeline.targets.some((target) => target.type === 'node' && isNameOf(pipeline, target, table));
  if (isOwn && !columns) return false;
  if (columns) throw noSuchColumn(pipeline, `targets.${end}.input`, `${missing} in ${table}`, known);
  throw fieldError(
    pipeline,
    `targets.${end}.table`,
    `there is no table ${table}. Run the pipeline that makes it first, or add a node target for it before this one.`,
  );
}
