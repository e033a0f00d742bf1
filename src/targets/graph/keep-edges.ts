/** A node that is deleted and inserted again has a new id, and its edges then lead nowhere. */
import { graphKindOf, type GraphKind } from '../../tsql/graph-columns.js';
import { afterRename } from '../../definition/edges.js';
import type { Pipeline } from '../../definition/pipeline.js';
import { MODE_RULES, type ModeName } from '../../definition/targets.js';
import { UsageError } from '../../errors.js';
import { findColumn } from '../../workspace/relation.js';
import type { Target, TargetTable } from '../target.js';

export const A_TABLE: Record<GraphKind, string> = { node: 'a node table', edge: 'an edge table' };
const HARM: Record<GraphKind, string> = {
  node: 'give its nodes new ids, which cuts their edges',
  edge: 'erase its edges',
};

/** The same target, except that it refuses to write a graph table in a way that would cut edges. */
export function keepingEdges(pipeline: Pipeline, mode: ModeName, target: Target): Target {
  return {
    ...target,
    async open(position, options) {
      const table = await target.open(position, options);
      const problem = await findProblem(pipeline, mode, table, options.full === true);
      if (problem) throw new UsageError(`${target.name} is ${problem}`);
      return table;
    },
  };
}

async function findProblem(
  pipeline: Pipeline,
  mode: ModeName,
  { existing = [], rows }: TargetTable,
  isRebuild: boolean,
): Promise<string | undefined> {
  const kind = graphKindOf(existing);
  if (!kind) return undefined;
  const { needsKey, mirrorsSource, keepsHistory } = MODE_RULES[mode];
  const refusal = (cause: string, remedy = `Use type: ${kind}.`): string =>
    `${A_TABLE[kind]}, and ${cause} would ${HARM[kind]}. ${remedy}`;
  if (keepsHistory || (mirrorsSource && !needsKey)) return refusal(`mode: ${mode}`);
  if (!needsKey) return isRebuild ? refusal('a rebuild') : undefined;
  const missing = pipeline.key.map((name) => afterRename(pipeline, name)).find((name) => !findColumn(existing, name));
  if (missing === undefined || (await rows.isEmpty())) return undefined;
  return refusal(
    `a pass without the key column ${missing}`,
    "Give the key the name of the table's column with rename, or add the column and fill it.",
  );
}
