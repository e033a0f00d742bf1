/** Makes decisions. A set of them is stored whole or not at all. */
import { randomUUID } from 'node:crypto';
import type { Database, Lock } from '../database/database.js';
import type { Pipeline } from '../definition/pipeline.js';
import { idOf } from '../digest.js';
import { ContextualizerError, UsageError } from '../errors.js';
import { withSession, type Session } from '../pass/session.js';
import { lookupsNamed, readLookupValues, type LookupValues } from '../pass/lookup-values.js';
import { findUnmatched } from './unmatched.js';
import type { Runtime } from '../runtime/runtime.js';
import type { DecisionWrite } from '../state/decision-writes.js';
import { Waits } from '../waits.js';
import { checkNumbers } from './changed-numbers.js';
import { findChanges, type DecisionChange } from './changes.js';
import { requireUnchanged } from './conflicts.js';
import { checkAgainstGraph } from './graph-check.js';
import { describer, type Decision } from './list-decisions.js';
import { Problems, readRequest, type DecisionRequest, type Proposal } from './proposal.js';
import { readReviewFile } from './review-file.js';
import { byValue, standingsOf, type Standing } from './standing.js';

const LOCK_WAITS_MS = [200, 1000, 5000];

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
  /** What changes. To undo one, send it again with its `undo` as the decision. `before` has the earlier decisions about its input. */
  decisions: (Decision & { undo: Decision['decision']; before: Standing[] })[];
  /** The write with this `requestId` was stored earlier, so nothing has changed now. */
  repeated?: true;
}

/** Some decisions; every best suggestion with at least a score and no close rival; or the text of a review file. */
export type DecisionSource =
  | { decisions: DecisionRequest[] }
  | { minScore: number; lookup?: string; search?: string }
  | { csv: string; lookup?: string; fileName?: string };

export interface DecideOptions {
  dryRun?: boolean;
  /** The caller's own id for this write. One that has been stored is not stored again, so a retry is safe. */
  requestId?: string;
  decidedBy?: string;
}

export function decide(
  runtime: Runtime,
  pipeline: Pipeline,
  source: DecisionSource,
  { dryRun = false, requestId, decidedBy }: DecideOptions = {},
): Promise<DecisionReport> {
  const reportOf = (decisions: DecisionReport['decisions'], given: number): DecisionReport => ({
    pipeline: pipeline.name,
    dryRun,
    ...totalsOf(decisions, given),
    decisions,
  });
  return withSession(runtime, pipeline, async (session) => {
    const lock = dryRun ? undefined : await lockDecisions(runtime, session.database, pipeline.name);
    try {
      const lookups = await readLookupValues(session);
      const writeId = requestId === undefined ? undefined : idOf(requestId);
      if (writeId && (await session.decisions.hasWrite(writeId))) return { ...reportOf([], 0), repeated: true };

      const problems = new Problems('csv' in source ? source.fileName : undefined);
      const proposals = await proposalsOf(session, lookups, source, problems);
      const stored = await session.decisions.signed();
      const wanted = findChanges(proposals, stored, problems);
      // Without an id, only its having no effect tells a retry from someone else's write.
      if (writeId || wanted.length > 0) requireUnchanged(proposals, stored);
      const fresh = wanted.flatMap(({ proposal, earlier }) => (earlier ? [] : proposal));
      await checkNumbers(session.workspace, lookups, fresh, problems);
      const changes = await checkAgainstGraph(session, wanted, problems);
      problems.throwIfAny();

      // Each write has a time of its own, whatever the clocks say.
      const decidedAt = new Date(Math.max(runtime.now(), (await session.decisions.latestMs()) + 1)).toISOString();
      const [describe, storedAbout] = [await describer(session, lookups, proposals), byValue(stored)];
      const decisions = changes.map(({ proposal, earlier }) => ({
        ...describe({ ...proposal, lookup: proposal.lookup.name, decidedAt, decidedBy }),
        undo: earlier?.decision ?? ('forget' as const),
        before: standingsOf(proposal.lookup, storedAbout(proposal.lookup.name, proposal.input)),
      }));
      const write =
        writeId || decidedBy
          ? { id: writeId ?? idOf(randomUUID()), decidedAt, decidedBy: decidedBy ?? null }
          : undefined;
      if (!dryRun && changes.length > 0) await store(session, changes, decidedAt, write);
      return reportOf(decisions, proposals.length);
    } finally {
      await lock?.release();
    }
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
  const propose = (
    request: DecisionRequest,
    rest: Pick<Proposal, 'method' | 'place' | 'score' | 'isOptional'>,
  ): Proposal | [] => problems.attempt(rest.place, () => ({ ...readRequest(lookups, request), ...rest })) ?? [];
  if ('decisions' in source)
    return source.decisions.flatMap((request, at, all) =>
      propose(request, {
        method: request.method ?? 'manual',
        place: all.length > 1 ? `decision ${at + 1}` : undefined,
        score: request.score ?? null,
      }),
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
    return propose(request, { method: 'score', place: undefined, score: best.score, isOptional: true });
  });
}

async function store(
  { decisions }: Session,
  changes: DecisionChange[],
  decidedAt: string,
  write?: DecisionWrite,
): Promise<void> {
  await decisions.change(
    changes.flatMap(({ proposal: { decision, lookup, ...rest } }) =>
      decision === 'forget' ? [] : { ...rest, decision, lookup: lookup.name, decidedAt },
    ),
    changes.flatMap(({ earlier }) => earlier?.id ?? []),
    write,
  );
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
