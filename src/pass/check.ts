import { DuckDBTypeId } from '@duckdb/node-api';
import type { TableVersion } from '../delta/reader.js';
import { messageOf } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Rejection } from '../sources/source.js';
import { findColumn, namesOf } from '../workspace/relation.js';
import type { Pipeline } from '../definition/pipeline.js';
import { KeyedRows } from '../transform/keyed-rows.js';
import { obstacle, requireHistoryKept } from './obstacle.js';
import { withSession, type Session } from './session.js';
import { bindStages, type Stages } from './stages.js';
import { targetContext, type TargetContext } from './target-context.js';
import { isWrittenByKey } from '../definition/targets.js';

type Attempt = <T>(work: () => Promise<T> | T) => Promise<T | undefined>;

/** Tries the source, the database, each query and each column, and writes nothing. Returns every problem found. */
export async function checkPipeline(runtime: Runtime, pipeline: Pipeline): Promise<string[]> {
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
      const latest = await attempt(() =>
        readSource(session, (error) => problems.add(runtime.redact(messageOf(error)))),
      );
      if (latest) {
        if (pipeline.targets.some(({ mode }) => mode !== 'overwrite'))
          await attempt(() => session.source.requireChangeFeed(latest));
        await attempt(() => KeyedRows.bind(session, latest.columns));
      }
      const before = problems.size;
      await checkQueries(session, attempt);
      if (latest && problems.size === before) await checkTargets(session, latest, attempt);
    }),
  );
  return [...problems];
}

/** Undefined if no file has landed yet. */
async function readSource(
  { source, intake }: Session,
  note: (error: unknown) => void,
): Promise<TableVersion | undefined> {
  const rejected: Rejection[] = [];
  await intake?.update({ dryRun: true }, { rejected, note });
  for (const { file, error } of rejected) note(`${file}: ${error}`);
  return (await intake?.journal.isEmpty()) ? undefined : source.latest();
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
      const context = await targetContext(session, definition);
      await attempt(async () => checkKeys(context, await bindStages(context, latest.columns, true), latest));
      requireHistoryKept(context);
      if (context.existing) await context.gold?.hasWrites();
      const problem = obstacle(context, latest);
      if (problem) throw new Error(problem);
    });
  }
}

/** An index bounds the length of a text key, and only the rows can tell whether they keep to it. */
async function checkKeys(
  { workspace, source, definition, state }: TargetContext,
  { keyed, target }: Stages,
  latest: TableVersion,
): Promise<void> {
  if (
    definition.type !== 'sql' ||
    !isWrittenByKey(definition) ||
    !keyed.keyColumns.some(({ type }) => type.typeId === DuckDBTypeId.VARCHAR)
  )
    return;
  const keys = keyed.keysOf(keyed.contenders(await source.snapshot(latest.version)));
  const storable = target.storableKeys(keys);
  const misfits = (await workspace.count(keys)) - (await workspace.count(storable));
  if (misfits === 0) return;
  throw new Error(
    `${misfits} of the source's keys do not fit the key columns ${target.key.join(', ')} of ${state.target}. Create the table with wider ones, or choose a shorter key.`,
  );
}
