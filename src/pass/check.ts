import { DuckDBTypeId } from '@duckdb/node-api';
import type { Pipeline } from '../definition/pipeline.js';
import type { TableVersion } from '../delta/reader.js';
import { messageOf } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Rejection } from '../sources/source.js';
import { MODES } from '../targets/modes/index.js';
import { fieldsFor, intoFields } from '../transform/fields.js';
import { KeyedRows } from '../transform/keyed-rows.js';
import { findColumn, namesOf } from '../workspace/relation.js';
import type { StoredColumn } from '../workspace/tables/table.js';
import { inspectTarget } from './find-out.js';
import { openTarget, type StepContext } from './open-target.js';
import { findRivalFile } from './ownership/conflict.js';
import { plan } from './plan.js';
import { withSession, type Session } from './session.js';
import { bindStages, type Stages } from './stages.js';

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
      problems.add(runtime.redact(messageOf(error)));
      return undefined;
    }
  };

  await attempt(() =>
    withSession(runtime, pipeline, async (session) => {
      const latest = await attempt(() => latestOf(session, (error) => problems.add(runtime.redact(messageOf(error)))));
      if (latest) {
        const { changeFeedAdvice } = session.source;
        const readsChanges = pipeline.targets.some(({ mode }) => MODES[mode].reads !== 'nothing');
        if (changeFeedAdvice && readsChanges && !latest.hasChangeFeed) advise?.(changeFeedAdvice);
        await attempt(() => KeyedRows.bind(session, fieldsFor(latest.columns)));
      }
      const before = problems.size;
      await checkQueries(session, attempt);
      if (latest && problems.size === before) await checkTargets(session, latest, attempt);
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

async function checkTargets(session: Session, latest: TableVersion, attempt: Attempt): Promise<void> {
  for (const definition of session.pipeline.targets) {
    await attempt(async () => {
      const context = await openTarget(session, definition);
      await attempt(async () => checkKeys(context, await bindStages(context, latest.columns, true), latest));
      await context.table.requireWritable();
      const step = plan(context.mode, await inspectTarget(context, latest));
      if (step.action === 'refuse') throw new Error(step.reason);
      // Of two pipelines that name a table which neither has written, the first to run would get it.
      const conflict = context.position ? undefined : await findRivalFile(context);
      if (conflict) throw new Error(conflict);
    });
  }
}

/** An index bounds the length of a text key, and only the rows can tell whether they keep to it. */
async function checkKeys(
  { workspace, source }: StepContext,
  { transform: { keyed }, bound }: Stages,
  latest: TableVersion,
): Promise<void> {
  const isBoundedText = ({ unbounded }: StoredColumn, index: number): boolean =>
    !unbounded && keyed.keyFields[index]?.type.typeId === DuckDBTypeId.VARCHAR;
  if (!bound.keyColumns.some(isBoundedText)) return;
  const keys = keyed.keysOf(keyed.contenders(intoFields(await source.table.snapshot(latest.version), keyed.fields)));
  const storable = bound.storableKeys(keys);
  const misfits = (await workspace.count(keys)) - (await workspace.count(storable));
  if (misfits === 0) return;
  throw new Error(
    `${misfits} of the source's keys do not fit the key columns ${bound.key.join(', ')} of ${bound.name}. Create the table with wider ones, or choose a shorter key.`,
  );
}
