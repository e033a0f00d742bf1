import type { TargetDefinition } from '../definition/targets.js';
import type { Position, TargetState } from '../state/target-state.js';
import { targetFor } from '../targets/kinds.js';
import { MODES } from '../targets/modes/index.js';
import type { Mode } from '../targets/modes/mode.js';
import type { Target, TargetTable } from '../targets/target.js';
import type { PassOptions } from './options.js';
import { stateOf, type Session } from './session.js';

/** One target, as a step finds it. */
export interface OpenTarget {
  definition: TargetDefinition;
  target: Target;
  mode: Mode;
  state: TargetState;
  position: Position | undefined;
  table: TargetTable;
}

/** What the parts of one step share. */
export interface StepContext extends Session, OpenTarget {
  options: PassOptions;
}

export async function openTarget(
  session: Session,
  definition: TargetDefinition,
  options: PassOptions = {},
): Promise<StepContext> {
  const target = targetFor(session, definition);
  const state = stateOf(session, definition);
  const position = await state.position();
  const table = await target.open(position, options);
  return { ...session, options, definition, target, mode: MODES[definition.mode], state, position, table };
}
