/** The decisions that a view can make about one value. Each says in the end whether it was stored. */
import type { Input } from '../../pass/lookup-values.js';
import { deciding, forgetting, type Decided, type Value } from './changes.js';
import { submit } from './outbox.js';
import { valuesText } from './text.js';

export interface Decider {
  decide(decision: Decided['decision'], as: Input, score?: number): Promise<boolean>;
  forget(decided: Decided): Promise<boolean>;
}

/** `seen` are the decisions about the value that the view shows. */
export function deciderOf(pipeline: string, value: Value, seen: Decided[]): Decider {
  const textOf = (decision: Decided['decision'], as: Input): string =>
    `${decision} ${valuesText(value.input)} as ${valuesText(as)}`;
  return {
    decide: (decision, as, score) =>
      submit(pipeline, textOf(decision, as), [
        deciding(value, seen, { decision, as, method: 'manual', score: score ?? null }),
      ]),
    forget: ({ decision, as }) => submit(pipeline, `undo ${textOf(decision, as)}`, [forgetting(value, seen, as)]),
  };
}
