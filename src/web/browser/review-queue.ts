/**
 * The state of a review. A decision shows at once and is stored in the background, so that typing never waits.
 * Requests go one at a time, in the order in which they were made.
 */
import type { Input } from '../../pass/lookup-values.js';
import type { UnmatchedPage, UnmatchedValue } from '../../review/unmatched.js';
import type { DecisionReport } from '../../review/decide.js';
import type { Decision } from '../../review/list-decisions.js';
import { get, messageOf, pathOf, post } from './api.js';

const BATCH_SIZE = 100;

export interface Pair {
  decision: Decision['decision'];
  lookup: string;
  input: Input;
  as: Input;
}

/** What one key press or one bulk accept decided. */
export interface Step {
  /** Unset for a bulk accept. */
  value?: UnmatchedValue;
  pairs: Pair[];
  /** The pairs that take it back, once it is stored. */
  undo?: Pair[];
}

export interface QueueFilter {
  search: string;
  lookup: string | null;
}

export const idOf = ({ lookup, input }: UnmatchedValue): string => JSON.stringify([lookup, input]);

export class ReviewQueue {
  /** Those that have been fetched, with the most rows first. A decided value keeps its place. */
  values: UnmatchedValue[] = [];
  steps: Step[] = [];
  error: string | undefined;
  hasMore = true;
  isFetching = false;
  unsaved = 0;
  /** How many values, and rows of theirs, are still to be fetched. */
  private unfetched = { total: 0, rows: 0 };
  private filter: QueueFilter = { search: '', lookup: null };
  /** Tells the replies for an earlier list from those for this one. */
  private listNumber = 0;
  private requests: Promise<unknown> = Promise.resolve();

  constructor(
    readonly pipeline: string,
    private readonly onChange: () => void,
  ) {}

  /** The length of the whole list. */
  get length(): number {
    return this.values.length + this.unfetched.total;
  }

  get open(): { total: number; rows: number } {
    const values = this.openValues();
    return { total: values.length + this.unfetched.total, rows: rowsOf(values) + this.unfetched.rows };
  }

  stepsOf(value: UnmatchedValue): Step[] {
    return this.steps.filter((step) => step.value && idOf(step.value) === idOf(value));
  }

  whenSaved(): Promise<unknown> {
    return this.requests;
  }

  /** An error stays in sight until this is called, since later decisions may hide that one was lost. */
  recover(): void {
    this.error = undefined;
    this.restart();
  }

  restart(filter = this.filter): void {
    this.filter = filter;
    this.listNumber++;
    this.values = [];
    this.unfetched = { total: 0, rows: 0 };
    this.hasMore = true;
    this.isFetching = false;
    this.fetchMore();
  }

  fetchMore(): void {
    if (this.isFetching || !this.hasMore) return;
    this.isFetching = true;
    const { listNumber, filter } = this;
    // The server's list has lost the values that were accepted.
    const open = this.openValues();
    const path = pathOf(['pipelines', this.pipeline, 'queue'], {
      ...filter,
      offset: String(open.length),
      limit: String(BATCH_SIZE),
    });
    this.enqueue(async () => {
      if (listNumber !== this.listNumber) return;
      const page = await get<UnmatchedPage>(path).catch((error: unknown) => void (this.error = messageOf(error)));
      if (listNumber !== this.listNumber) return;
      this.isFetching = false;
      this.hasMore = page !== undefined && open.length + page.values.length < page.total;
      if (!page) return;
      const known = new Set(this.values.map(idOf));
      this.values = [...this.values, ...page.values.filter((value) => !known.has(idOf(value)))];
      this.unfetched = {
        total: Math.max(0, page.total - open.length - page.values.length),
        rows: Math.max(0, page.rows - rowsOf(open) - rowsOf(page.values)),
      };
    });
  }

  decide(step: Step): void {
    this.steps = [...this.steps, step];
    this.save(
      async () => {
        const { decisions } = await this.store(step.pairs);
        step.undo = decisions.map(({ undo, lookup, input, as }) => ({ decision: undo, lookup, input, as }));
      },
      () => (this.steps = this.steps.filter((other) => other !== step)),
    );
    if (!step.value) this.restart();
  }

  undo(step: Step): void {
    this.steps = this.steps.filter((other) => other !== step);
    this.save(
      async () => step.undo?.length && this.store(step.undo),
      () => (this.steps = [...this.steps, step]),
    );
    // The list was fetched after that step, so it lacks what the step took out.
    if (!step.value || !this.values.includes(step.value)) this.restart();
  }

  private openValues(): UnmatchedValue[] {
    const accepted = new Set(this.steps.flatMap((step) => (step.value && acceptedIn(step) ? idOf(step.value) : [])));
    return this.values.filter((value) => !accepted.has(idOf(value)));
  }

  private store(decisions: Pair[]): Promise<DecisionReport> {
    return post(pathOf(['pipelines', this.pipeline, 'decisions']), { decisions });
  }

  private save(request: () => Promise<unknown>, takeBack: () => void): void {
    this.unsaved++;
    this.enqueue(async () => {
      await request().catch((error: unknown) => {
        this.error = `That was not stored. ${messageOf(error)}`;
        takeBack();
      });
      this.unsaved--;
    });
  }

  private enqueue(request: () => Promise<void>): void {
    this.requests = this.requests.then(request).then(this.onChange);
    this.onChange();
  }
}

/** The name that a step accepted its value as. */
export function acceptedIn({ pairs }: Step): Input | undefined {
  return pairs.find(({ decision }) => decision === 'accept')?.as;
}

function rowsOf(values: UnmatchedValue[]): number {
  return values.reduce((sum, { rows }) => sum + rows, 0);
}
