/** A decision as someone gives it, and its reading against the pipeline's lookups. */
import type { LookupDefinition } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import { byColumn, lookupsNamed, type LookupValues } from '../pass/lookup-values.js';
import type { StoredDecision } from '../state/decisions.js';

/** `forget` removes an earlier decision about the pair, so that it is open again. */
export const VERDICTS = ['accept', 'reject', 'forget'] as const;
export type Verdict = (typeof VERDICTS)[number];

export interface DecisionRequest {
  decision: Verdict;
  /** Needed only if several lookups have the same input columns. */
  lookup?: string;
  /** By row column. */
  input: Record<string, string>;
  /** By row column, or by the query's column. */
  as: Record<string, string>;
  /** How it was made. The default is `manual`, with no score. */
  method?: StoredDecision['method'];
  score?: number | null;
  /** All the decisions about the input that its maker saw. It is refused if others are stored by now. */
  seen?: { decision: StoredDecision['decision']; as: Record<string, string> }[];
}

export interface Proposal extends Pick<StoredDecision, 'input' | 'standsFor' | 'method' | 'score'> {
  decision: Verdict;
  lookup: LookupDefinition;
  /** Where it was given, such as "line 7", if it is one of several. */
  place: string | undefined;
  seen?: Pick<StoredDecision, 'decision' | 'standsFor'>[];
  /** Nobody has named this pair, so it is left out if it does not hold. */
  isOptional?: boolean;
}

/** The values in the order of these columns, if they are given for just those, in any letter case. */
function inOrder(columns: string[], given: Record<string, string>): string[] | undefined {
  const byName = new Map(Object.entries(given).map(([name, value]) => [name.toLowerCase(), value]));
  const values = columns.flatMap((name) => byName.get(name.toLowerCase()) ?? []);
  return values.length === columns.length && values.length === Object.keys(given).length ? values : undefined;
}

export function readRequest(
  all: LookupValues[],
  request: DecisionRequest,
): Pick<Proposal, 'decision' | 'lookup' | 'input' | 'standsFor' | 'seen'> {
  const named = lookupsNamed(all, request.lookup).map(({ definition }) => definition);
  if (named.length === 0) throw new UsageError('The pipeline has no lookup, so there is nothing to decide.');
  const fitting = named.filter(({ input }) => inOrder(Object.keys(input), request.input));
  const [lookup] = fitting;
  const given = (values: object): string => Object.keys(values).join(', ') || 'none';
  if (!lookup) {
    const choices = named.map(({ name, input }) => `${given(input)} for the lookup ${name}`).join(', or ');
    throw new UsageError(`The input must have the columns ${choices}. It has ${given(request.input)}.`);
  }
  if (fitting.length > 1)
    throw new UsageError(`Name the lookup, since ${fitting.map(({ name }) => name).join(' and ')} take this input.`);
  const columns = Object.keys(lookup.input);
  const nameIn = (as: Record<string, string>): string[] => {
    const name = inOrder(columns, as) ?? inOrder(Object.values(lookup.input), as);
    if (!name) throw new UsageError(`"as" must have the columns ${columns.join(', ')}. It has ${given(as)}.`);
    return name;
  };
  return {
    decision: request.decision,
    lookup,
    input: inOrder(columns, request.input) as string[],
    standsFor: nameIn(request.as),
    seen: request.seen?.map(({ decision, as }) => ({ decision, standsFor: nameIn(as) })),
  };
}

/** For messages: `site="A", tag="P-1"`. */
export function describeValue(lookup: LookupDefinition, values: string[]): string {
  return Object.keys(lookup.input)
    .map((name, at) => `${name}=${JSON.stringify(values[at]?.slice(0, 200))}`)
    .join(', ');
}

const MAX_PROBLEMS_NAMED = 10;
/** Past these, the rest is not read. */
const MAX_PROBLEMS_COUNTED = 1000;

export interface ValueProblem {
  lookup: string;
  input: Record<string, string>;
  message: string;
}

/** With `isConflict`, the decisions were sound when they were made, and others have been stored since. */
export class RefusedDecisions extends UsageError {
  constructor(
    message: string,
    readonly problems: ValueProblem[],
    readonly isConflict: boolean,
  ) {
    super(message);
  }
}

/** Collects what is wrong with a set of decisions, so that one message can name it all. */
export class Problems {
  private readonly found: string[] = [];
  private readonly ofValues: ValueProblem[] = [];

  /** `origin` is the file that the decisions come from. */
  constructor(
    private readonly origin?: string,
    private readonly areConflicts = false,
  ) {}

  /** Notes a problem with a proposal that could be read. */
  addAbout({ place, lookup, input }: Proposal, message: string): void {
    this.ofValues.push({ lookup: lookup.name, input: byColumn(lookup.input, input), message });
    this.add(place, message);
  }

  add(place: string | undefined, problem: string): void {
    const where = [this.origin, place].filter(Boolean).join(', ');
    this.found.push(where ? `${where}: ${problem}` : problem);
    if (this.found.length >= MAX_PROBLEMS_COUNTED) this.throwIfAny();
  }

  /** Undefined if `read` finds a mistake. */
  attempt<T>(place: string | undefined, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      this.add(place, error.message);
      return undefined;
    }
  }

  throwIfAny(): void {
    const { found } = this;
    if (found.length === 0) return;
    const more = found.length - MAX_PROBLEMS_NAMED;
    const count = found.length >= MAX_PROBLEMS_COUNTED ? `at least ${more}` : more;
    const end = `${more > 0 ? `There are ${count} more problems. ` : ''}No decision was stored.`;
    throw new RefusedDecisions(
      [...found.slice(0, MAX_PROBLEMS_NAMED), end].join('\n'),
      this.ofValues,
      this.areConflicts,
    );
  }
}
