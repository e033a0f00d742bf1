import type { Pipeline } from '../../definition/pipeline.js';
import type { TableVersion } from '../../delta/reader.js';
import { messageOf } from '../../errors.js';
import { shownError } from '../../plain-words.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Rejection } from '../../sources/source.js';
import { MODE_RULES } from '../../definition/targets.js';
import { fieldsFor } from '../../transform/fields.js';
import { KeyedRows } from '../../transform/keyed-rows.js';
import { findColumn, namesOf } from '../../workspace/relation.js';
import { checkDatabases } from './check-databases.js';
import { checkReport } from './check-report.js';
import { checkRows } from './check-rows.js';
import { checkTable } from './check-table.js';
import type { Verdict } from './verdict.js';
import { inspectTarget } from '../step/find-out.js';
import { openTarget } from '../open-target.js';
import { findRivalFile } from '../ownership/conflict.js';
import { plan } from '../plan/plan.js';
import { withSession, type Session } from '../session.js';
import { bindStages } from '../step/stages.js';

type Attempt = <T>(work: () => Promise<T> | T) => Promise<T | undefined>;

/**
 * Tries the source, the database, each query and each column, and writes nothing. Returns every problem found.
 * `advise` hears of what works, but could work better.
 */
export async function checkPipeline(
  runtime: Runtime,
  pipeline: Pipeline,
  advise?: (advice: string) => void,
): Promise<string[]> {
  const problems = new Set<string>();
  const attempt: Attempt = async (work) => {
    try {
      return await work();
    } catch (error) {
      problems.add(shownError(runtime, error));
      return undefined;
    }
  };

  const verdict: Verdict = {
    refuse: (problem) => void problems.add(runtime.redact(problem)),
    advise: (advice) => advise?.(runtime.redact(advice)),
  };

  await attempt(() =>
    withSession(runtime, pipeline, async (session) => {
      const latest = await attempt(() => latestOf(session, (error) => problems.add(shownError(runtime, error))));
      if (latest) {
        const { changeFeedAdvice } = session.source;
        const readsChanges = pipeline.targets.some(({ mode }) => MODE_RULES[mode].reads !== 'nothing');
        if (changeFeedAdvice && readsChanges && !latest.hasChangeFeed) advise?.(changeFeedAdvice);
        await attempt(() => KeyedRows.bind(session, fieldsFor(latest.columns)));
      }
      const before = problems.size;
      await checkQueries(session, attempt);
      if (problems.size > before) return;
      if (latest) await checkTargets(session, latest, attempt, verdict);
      await attempt(() => checkDatabases(session, verdict));
    }),
  );
  return [...problems];
}

/** Undefined if no file has landed yet. */
async function latestOf({ source }: Session, note: (error: unknown) => void): Promise<TableVersion | undefined> {
  const rejected: Rejection[] = [];
  await source.update({ dryRun: true }, { rejected, note });
  for (const { file, error } of rejected) note(`${file}: ${error}`);
  if (await source.hasVersions()) return source.table.latest();
  const why = source.whyEmpty?.();
  if (why) note(why);
  return undefined;
}

async function checkQueries({ pipeline, connection }: Session, attempt: Attempt): Promise<void> {
  for (const { name, query, input, output, connection: connectionName } of pipeline.lookups) {
    await attempt(async () => {
      const columns = await connection(connectionName)
        .describeQuery(query)
        .catch((cause: unknown) => {
          throw new Error(`Lookup ${name} failed: ${messageOf(cause)}`, { cause });
        });
      const missing = [...Object.values(input), ...Object.values(output)].filter(
        (column) => !findColumn(columns, column),
      );
      if (missing.length > 0)
        throw new Error(
          `The query of lookup ${name} has no column ${missing.join(' or ')}. It returns ${namesOf(columns).join(', ')}.`,
        );
    });
  }
}

async function checkTargets(session: Session, latest: TableVersion, attempt: Attempt, verdict: Verdict): Promise<void> {
  for (const definition of session.pipeline.targets) {
    await attempt(async () => {
      const context = await openTarget(session, definition);
      const stages = await attempt(() => bindStages(context, latest.columns, true));
      if (stages) {
        await attempt(() => checkTable(context, stages, verdict));
        await attempt(() => checkReport(context, stages, verdict));
        await attempt(() => checkRows(context, stages, latest, verdict));
      }
      await context.table.requireWritable();
      const step = plan(context.mode.name, await inspectTarget(context, latest));
      if (step.action === 'refuse') throw new Error(step.reason);
      // Of two pipelines that name a table which neither has written, the first to run would get it.
      const conflict = context.position ? undefined : await findRivalFile(context);
      if (conflict) throw new Error(conflict);
    });
  }
}
