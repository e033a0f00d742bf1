/** Makes and lists decisions. A set of them is stored whole or not at all. */
import type { Database, Lock } from '../database/database.js';
import type { LookupDefinition, Pipeline } from '../definition/pipeline.js';
import { ContextualizerError, UsageError } from '../errors.js';
import { withSession, type Session } from '../pass/session.js';
import { byColumn, lookupsNamed, readLookupValues, type LookupValues } from '../pass/lookup-values.js';
import { findUnmatched } from './unmatched.js';
import type { Runtime } from '../runtime/runtime.js';
import type { StoredDecision } from '../state/decisions.js';
import { Waits } from '../waits.js';
import { storeTextRows } from '../workspace/text-rows.js';
import { checkNumbers } from './changed-numbers.js';
import { findChanges, type DecisionChange } from './changes.js';
import { checkAgainstGraph } from './graph-check.js';
import { Problems, readRequest, type DecisionRequest, type Proposal } from './proposal.js';
import { readReviewFile } from './review-file.js';

const LOCK_WAITS_MS = [200, 1000, 5000];

export interface Decision extends Required<DecisionRequest>, Pick<StoredDecision, 'method' | 'score' | 'decidedAt'> {
  /** How many rows had the input value at the last pass. */
  rows: number;
}

export interface DecisionReport {
  pipeline: string;
  dryRun: boolean;
  accepted: number;
  rejected: number;
  forgotten: number;
  /** Those that were given twice, or were stored already. */
  unchanged: number;
  /** The rows that have an accepted value. */
  rows: number;
  /** What changes. To undo one, send it again with its `undo` as the decision. */
  decisions: (Decision & { undo: Decision['decision'] })[];
}

/** Some decisions; every best suggestion with at least a score and no close rival; or the text of a review file. */
export type DecisionSource =
  | { decisions: DecisionRequest[] }
  | { minScore: number; lookup?: string; search?: string }
  | { csv: string; lookup?: string; fileName?: string };

export function decide(
  runtime: Runtime,
  pipeline: Pipeline,
  source: DecisionSource,
  { dryRun = false } = {},
): Promise<DecisionReport> {
  return withSession(runtime, pipeline, async (session) => {
    const lock = dryRun ? undefined : await lockDecisions(runtime, session.database, pipeline.name);
    try {
      const lookups = await readLookupValues(session);
      const problems = new Problems('csv' in source ? source.fileName : undefined);
      const proposals = await proposalsOf(session, lookups, source, problems);
      const wanted = findChanges(proposals, await session.decisions.list(), problems);
      const fresh = wanted.flatMap(({ proposal, earlier }) => (earlier ? [] : proposal));
      await checkNumbers(session.workspace, lookups, fresh, problems);
      const changes = await checkAgainstGraph(session, wanted, problems);
      problems.throwIfAny();

      const decidedAt = new Date(runtime.now()).toISOString();
      const describe = await describer(session, lookups, proposals);
      const decisions = changes.map(({ proposal, earlier }) => ({
        ...describe({ ...proposal, lookup: proposal.lookup.name, decidedAt }),
        undo: earlier?.decision ?? ('forget' as const),
      }));
      if (!dryRun && changes.length > 0) await store(session, changes, decidedAt);
      return { pipeline: pipeline.name, dryRun, ...totalsOf(decisions, proposals.length), decisions };
    } finally {
      await lock?.release();
    }
  });
}

/** Oldest first. */
export function listDecisions(runtime: Runtime, pipeline: Pipeline, lookup?: string): Promise<Decision[]> {
  return withSession(runtime, pipeline, async (session) => {
    const lookups = lookupsNamed(await readLookupValues(session), lookup);
    const stored = await session.decisions.list();
    return stored
      .filter((each) => lookup === undefined || each.lookup === lookup)
      .map(await describer(session, lookups, stored));
  });
}

/** Two people must not accept one value as two names at once. */
async function lockDecisions(runtime: Runtime, database: Database, pipeline: string): Promise<Lock | undefined> {
  if (database.isExclusive) return undefined;
  const lock = await new Waits(runtime, LOCK_WAITS_MS).until(() =>
    database.tryLock(`contextualizer decisions:${pipeline}`),
  );
  if (lock) return lock;
  throw new ContextualizerError(`Other decisions of ${pipeline} are being stored. Try again.`, { retryable: true });
}

async function proposalsOf(
  session: Session,
  lookups: LookupValues[],
  source: DecisionSource,
  problems: Problems,
): Promise<Proposal[]> {
  const propose = (request: DecisionRequest, rest: Pick<Proposal, 'method' | 'place' | 'score'>): Proposal | [] =>
    problems.attempt(rest.place, () => ({ ...readRequest(lookups, request), ...rest })) ?? [];
  if ('decisions' in source)
    return source.decisions.flatMap((request, at, all) =>
      propose(request, { method: 'manual', place: all.length > 1 ? `decision ${at + 1}` : undefined, score: null }),
    );
  if ('csv' in source) {
    const definitions = lookupsNamed(lookups, source.lookup).map(({ definition }) => definition);
    return readReviewFile(source.csv, definitions, problems).flatMap(({ request, place }) =>
      propose(request, { method: 'file', place, score: null }),
    );
  }

  const { minScore, lookup, search } = source;
  if (!(minScore > 0 && minScore <= 1))
    throw new UsageError(`The least score must be above 0 and at most 1, such as 0.9. It is ${minScore}.`);
  const { values } = await findUnmatched(session, lookups, { lookup, search, open: true });
  return values.flatMap(({ lookup: name, input, accepted, suggestions: [best] }) => {
    if (accepted || !best || best.score < minScore || best.hasCloseRival) return [];
    const request = { decision: 'accept', lookup: name, input, as: best.input } as DecisionRequest;
    return propose(request, { method: 'score', place: undefined, score: best.score });
  });
}

async function store({ decisions }: Session, changes: DecisionChange[], decidedAt: string): Promise<void> {
  await decisions.change(
    changes.flatMap(({ proposal: { decision, lookup, ...rest } }) =>
      decision === 'forget' ? [] : { ...rest, decision, lookup: lookup.name, decidedAt },
    ),
    changes.flatMap(({ earlier }) => earlier?.id ?? []),
  );
}

type Described = Omit<StoredDecision, 'id' | 'decision'> & Pick<Decision, 'decision'>;

/** Gives decisions about these inputs the names of their columns, and their counts of rows. */
async function describer(
  { workspace }: Session,
  lookups: LookupValues[],
  wanted: { input: string[] }[],
): Promise<(each: Described) => Decision> {
  const given = await storeTextRows(
    workspace,
    ['input'],
    wanted.map(({ input }) => [JSON.stringify(input)]),
  );
  // DuckDB and JavaScript escape some characters differently, so the parts are compared, not the JSON.
  const parts = `from_json(input, '["VARCHAR"]')`;
  const known = new Map<string, { definition: LookupDefinition; counts: Map<string, number> }>();
  for (const { definition, values } of lookups) {
    const rows = await workspace.rows<{ input: string; n: number }>(
      `SELECT input, row_count::DOUBLE AS n FROM ${values} WHERE ${parts} IN (SELECT ${parts} FROM ${given.sql})`,
    );
    const counts = new Map(rows.map(({ input, n }) => [JSON.stringify(JSON.parse(input)), n]));
    known.set(definition.name, { definition, counts });
  }
  return ({ lookup, decision, input, standsFor, method, score, decidedAt }) => {
    const { definition, counts } = known.get(lookup)!;
    const values = { input: byColumn(definition.input, input), as: byColumn(definition.input, standsFor) };
    return { lookup, decision, ...values, rows: counts.get(JSON.stringify(input)) ?? 0, method, score, decidedAt };
  };
}

function totalsOf(decisions: Decision[], given: number): Omit<DecisionReport, 'pipeline' | 'dryRun' | 'decisions'> {
  const ofKind = (kind: Decision['decision']): Decision[] => decisions.filter(({ decision }) => decision === kind);
  return {
    accepted: ofKind('accept').length,
    rejected: ofKind('reject').length,
    forgotten: ofKind('forget').length,
    unchanged: given - decisions.length,
    rows: ofKind('accept').reduce((sum, { rows }) => sum + rows, 0),
  };
}
