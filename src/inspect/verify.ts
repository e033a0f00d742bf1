import type { Pipeline } from '../definition/pipeline.js';
import { MODE_RULES, outlineOf, type TargetDefinition } from '../definition/targets.js';
import { ContextualizerError } from '../errors.js';
import { shownError } from '../plain-words.js';
import { passLockName } from '../pass/ownership/locks.js';
import { openTarget, type TargetSession } from '../pass/open-target.js';
import { withSession, type Session } from '../pass/session.js';
import { snapshotShards } from '../pass/step/shards/snapshot-shards.js';
import { bindStages, type Stages } from '../pass/step/stages.js';
import { snapshotInput } from '../pass/step/read.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Rejection } from '../sources/source.js';
import { ifMissing } from '../storage/storage.js';
import { namesOf } from '../workspace/relation.js';
import { compareWithTarget, noDifferences, type Differences } from './compare-rows.js';
import { refusalText } from '../status/reasons.js';

export interface Verification extends Differences {
  pipeline: string;
  target: string;
  /**
   * `skipped`: its rows cannot be computed again. `failed`: the comparison could not be made.
   * `incomplete`: no difference was found, but the rows of a refused file are missing.
   */
  status: 'equal' | 'incomplete' | 'different' | 'skipped' | 'failed';
  /** The source's version: the watermark, or the latest for a table that the pipeline has not written. */
  version: number | null;
  /** What was left out of the comparison, and what may explain a difference. */
  notes: string[];
  /** Landed files that cannot be read, if there are any. */
  rejected?: Rejection[];
  error?: string;
}

type Outcome = Partial<Verification> & Pick<Verification, 'status'>;

/** Compares each target with a full recomputation from the source and the graph as it is now. It writes nothing. */
export async function verifyPipeline(runtime: Runtime, pipeline: Pipeline): Promise<Verification[]> {
  // A row that cannot be stored is expected to be absent, and is no reason to stop.
  return withSession(runtime, { ...pipeline, onInvalid: 'quarantine' }, async (session) => {
    const lock = await session.database.tryLock(passLockName(session.journalName));
    if (!lock)
      throw new ContextualizerError(`A pass of ${pipeline.name} is running. Try again when it ends.`, {
        retryable: true,
      });
    try {
      const { rejected = [] } = (await session.source.backlog?.().catch(ifMissing(undefined))) ?? {};
      // A source that no pass has read yet is read into a journal that is not kept.
      if (!(await session.source.hasVersions()))
        await session.source.update(
          { dryRun: true, skipsCollect: true },
          {
            rejected,
            note: (error) => {
              throw error;
            },
          },
        );
      const results: Verification[] = [];
      for (const definition of pipeline.targets) {
        const outcome = await session.workspace
          .scope(() => verifyTarget(session, definition))
          .catch((error: unknown): Outcome => ({ status: 'failed', error: shownError(runtime, error) }));
        const { status, version = null, notes = [], ...rest } = outcome;
        results.push({
          pipeline: pipeline.name,
          target: outlineOf(definition).name,
          status: rejected.length > 0 && (status === 'equal' || status === 'skipped') ? 'incomplete' : status,
          version,
          ...noDifferences(),
          notes: [...notes, ...rejected.map(refusalText)],
          ...(rejected.length > 0 && { rejected }),
          ...rest,
        });
      }
      return results;
    } finally {
      await lock.release();
    }
  });
}

async function verifyTarget(session: Session, definition: TargetDefinition): Promise<Outcome> {
  if (!MODE_RULES[definition.mode].mirrorsSource)
    return {
      status: 'skipped',
      notes: [`The rows of mode ${definition.mode} depend on the past, so they cannot be computed again.`],
    };
  const context = await openTarget(session, definition, { dryRun: true });
  const { source, position, table, remedies } = context;
  const latest = await source.table.latest();
  if (position && position.tableId !== latest.tableId && !(await source.table.wasReplaced(position, latest)))
    throw new ContextualizerError(`${source.url} is not the table that earlier passes read. ${remedies.rebuild}`);
  const end = position ? await source.table.at(position.version) : latest;
  const stages = await bindStages(context, end.columns, true);
  const shards = await snapshotShards(context, stages, await snapshotInput(context, end));
  const differences = await compareWithTarget(context.workspace, stages, shards);

  const problems = table.existing
    ? namesOf(stages.bound.added).map((name) => `The table has no column ${name}.`)
    : ['The table does not exist.'];
  if (problems.length === 0)
    for (const summary of stages.summaries) {
      const groups = await summary.countDifferences(table.rows);
      if (groups > 0) problems.push(`The summary ${summary.name} differs from the table in ${groups} of its groups.`);
    }
  const isEqual = problems.length + differences.missing + differences.extra + differences.different === 0;
  const notes = [...problems, ...leftOut(stages, differences), ...(isEqual ? [] : explanations(context, stages))];
  return { status: isEqual ? 'equal' : 'different', version: end.version, ...differences, notes };
}

function leftOut({ transform }: Stages, { invalid }: Differences): string[] {
  return [
    ...transform.shape.unrepeatable.map(
      ({ label }) => `${label} depends on the clock or on chance, and is not compared.`,
    ),
    ...(invalid > 0 ? [`Rows that cannot be stored are expected to be absent: ${invalid} of them.`] : []),
  ];
}

function explanations({ pipeline, position }: TargetSession, { transform }: Stages): string[] {
  return [
    position?.partial && 'The target began part-way, so it lacks older rows.',
    transform.keyed.changesWithTime && 'where reads the clock, and rows are not removed as they age.',
    pipeline.lookups.some(({ repair }) => !repair) && 'A lookup has repair: false, so old rows keep old answers.',
  ].filter((note) => typeof note === 'string');
}
