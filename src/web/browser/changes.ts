/** A change to the decisions about one value, as what the page saw and what it wants. Swapping the two undoes it. */
import type { Input } from '../../pass/lookup-values.js';
import type { Standing } from '../../review/standing.js';

/** A decision that is not yet stored has no time. */
export type Decided = Pick<Standing, 'decision' | 'method' | 'score'> & {
  as: Input;
  decidedAt?: string;
  decidedBy?: string;
};

export interface Value {
  lookup: string;
  input: Input;
}

export interface Change extends Value {
  before: Decided[];
  after: Decided[];
}

export const idOf = ({ lookup, input }: Value): string => JSON.stringify([lookup, input]);
export const isSameName = (one: Input, other: Input): boolean => JSON.stringify(one) === JSON.stringify(other);
export const acceptedAmong = (decisions: Decided[]): Decided | undefined =>
  decisions.find(({ decision }) => decision === 'accept');

/** A value stands for one name, so an accept replaces any other. */
export function deciding({ lookup, input }: Value, before: Decided[], decided: Decided): Change {
  const isReplaced = ({ decision, as }: Decided): boolean =>
    isSameName(as, decided.as) || (decision === 'accept' && decided.decision === 'accept');
  return { lookup, input, before, after: [...before.filter((each) => !isReplaced(each)), decided] };
}

export function forgetting({ lookup, input }: Value, before: Decided[], name: Input): Change {
  return { lookup, input, before, after: before.filter(({ as }) => !isSameName(as, name)) };
}

export function reversed({ lookup, input, before, after }: Change): Change {
  const asNew = ({ decision, as, method, score }: Decided): Decided => ({ decision, as, method, score });
  return { lookup, input, before: after, after: before.map((each) => (after.includes(each) ? each : asNew(each))) };
}

/** As the route takes them. */
export function requestsFor({ lookup, input, before, after }: Change): object[] {
  const common = { lookup, input, seen: before.map(({ decision, as }) => ({ decision, as })) };
  const gone = before.filter(({ as }) => !after.some((each) => isSameName(each.as, as)));
  const added = after.filter(
    ({ decision, as }) => !before.some((each) => each.decision === decision && isSameName(each.as, as)),
  );
  return [
    ...gone.map(({ as }) => ({ ...common, decision: 'forget', as })),
    ...added.map(({ decision, as, method, score }) => ({ ...common, decision, as, method, score })),
  ];
}
