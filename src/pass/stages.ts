import { ANSWERS } from '../state/layouts.js';
import { BoundTarget } from '../targets/bound-target.js';
import { HISTORY_COLUMNS } from '../targets/modes/history-writer.js';
import { Summary } from '../targets/summary.js';
import { emptyRelation, type Column } from '../workspace/relation.js';
import { KeyedRows } from '../transform/keyed-rows.js';
import { LookupChain } from '../transform/lookup-chain.js';
import { bindShape, type Shape } from '../transform/shape.js';
import type { TargetContext } from './target-context.js';
import { isWrittenByKey, summariesOf } from '../definition/targets.js';

/** The pipeline's stages, bound to the source's columns at one version. */
export interface Stages {
  keyed: KeyedRows;
  lookups: LookupChain;
  shape: Shape;
  target: BoundTarget;
  summaries: Summary[];
}

/** With `fromScratch`, stored answers are ignored. */
export async function bindStages(context: TargetContext, columns: Column[], fromScratch: boolean): Promise<Stages> {
  const { pipeline, workspace, definition, state, position, table, existing } = context;
  const keyed = await KeyedRows.bind(context, columns);
  const hasAnswers = !fromScratch && pipeline.lookups.length > 0;
  const storedAnswers = hasAnswers
    ? await state.answers.read({ target_id: state.id }, undefined, ['lookup', 'input', 'answer', 'row_count'])
    : emptyRelation(ANSWERS.columns);
  const lookups = await LookupChain.open(context, columns, storedAnswers, hasAnswers && definition.mode !== 'append');
  const shape = await bindShape(
    context,
    emptyRelation(lookups.columns),
    isWrittenByKey(definition) ? keyed.key : [],
    definition.type === 'delta',
  );
  const keepsHistory = definition.mode === 'history';
  const target = new BoundTarget({
    workspace,
    name: state.target,
    table,
    existing,
    result: shape.columns,
    key: shape.key,
    earlier: position,
    keepsHistory,
  });
  const written = [...target.storable(emptyRelation(shape.columns)).columns, ...(keepsHistory ? HISTORY_COLUMNS : [])];
  const summaries = summariesOf(definition).map((summary) => new Summary(workspace, state.database, summary, written));
  return { keyed, lookups, shape, target, summaries };
}
