import type { StoredColumn } from '../database/database.js';
import { ANSWERS } from '../state/layouts.js';
import type { Position, TargetState } from '../state/target-state.js';
import { SqlTarget } from '../targets/sql-target.js';
import { emptyRelation, type Column } from '../workspace/relation.js';
import type { TargetDefinition } from './definition.js';
import { KeyedRows } from './keyed-rows.js';
import { LookupChain } from './lookup-chain.js';
import type { Session } from './session.js';
import { bindShape, type Shape } from './shape.js';

/** One target, as a step finds it. */
export interface TargetContext extends Session {
  definition: TargetDefinition;
  state: TargetState;
  position: Position | undefined;
  existing: StoredColumn[] | undefined;
}

/** The pipeline's stages, bound to the source's columns at one version. */
export interface Stages {
  keyed: KeyedRows;
  lookups: LookupChain;
  shape: Shape;
  target: SqlTarget;
}

/** With `fromScratch`, stored answers are ignored. */
export async function bindStages(context: TargetContext, columns: Column[], fromScratch: boolean): Promise<Stages> {
  const { pipeline, database, definition, state, position, existing } = context;
  const isMerge = definition.mode === 'merge';
  const keyed = await KeyedRows.bind(context, columns);
  const hasAnswers = !fromScratch && pipeline.lookups.length > 0;
  const storedAnswers = hasAnswers ? await state.answers.read({ target_id: state.id }) : emptyRelation(ANSWERS.columns);
  const lookups = await LookupChain.open(context, columns, storedAnswers, isMerge && hasAnswers);
  const key = isMerge ? keyed.key : [];
  const shape = await bindShape(context, emptyRelation(lookups.columns), key);
  const table = database.table(definition.table);
  const target = new SqlTarget({
    name: definition.table,
    table,
    existing,
    result: shape.columns,
    key: shape.key,
    earlier: position,
  });
  return { keyed, lookups, shape, target };
}
