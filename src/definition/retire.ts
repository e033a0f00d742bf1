/** Which tables keep the rows whose key the source has lost, and in which column they say so. */
import { ENDS } from './edges.js';
import type { Pipeline } from './pipeline.js';
import { isNameOf } from './target-names.js';
import type { TargetDefinition } from './targets.js';

export interface RetiringTable {
  pipeline: string;
  /** As the pipeline file spells it. */
  table: string;
  /** One of that pipeline's connections. Unset for the default. */
  connection?: string;
  /** NULL until the node is retired. */
  column: string;
}

/** The node tables that these pipelines write with `retire`. */
export function retiringTables(pipelines: Pipeline[]): RetiringTable[] {
  return pipelines.flatMap(({ name, targets }) =>
    targets.flatMap((target) =>
      target.type === 'node' && target.retire
        ? { pipeline: name, table: target.table, connection: target.connection, column: target.retire }
        : [],
    ),
  );
}

/** An edge target retires with a node table of its own pipeline at either end. Its prefix keeps a query's `retired_at` unambiguous. */
export function retireColumnOf(pipeline: Pipeline, target: TargetDefinition): string | undefined {
  if (target.type !== 'edge') return target.type === 'node' ? target.retire : undefined;
  const column = pipeline.targets
    .filter((other) => other.type === 'node')
    .filter((node) => node.connection === target.connection)
    .find((node) => node.retire && ENDS.some((end) => isNameOf(pipeline, node, target[end].table)))?.retire;
  return column && `source_${column}`;
}
