import { filtered, findColumn, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { TargetSession } from '../open-target.js';
import { SHARD_BYTES } from '../step/shards/limits.js';
import { noRowsOf } from '../step/stages.js';
import type { Change } from '../step/rows/change.js';
import { isTooMuch } from './limits.js';
import { AbsentRowsError, lossError, NO_GUARD, type Guard } from './loss.js';
import { countTakenBack, watchAnswers } from './lost-answers.js';
import { atHeldVersion, findInSource, hashOf } from './row-marks.js';

/** What counts: all that `guard` names, the rows that the source lacks, or the context of rows that stay. */
type Counted = 'any loss' | 'absent rows' | 'lost context';

interface Loss {
  deleted: number;
  /** Rows that stay, and lose all their context. */
  stripped: number;
}

/** The columns of the target that tell its source rows apart, and those that hold their context. */
interface WatchedColumns {
  key: Column[];
  context: string[];
}

/** Tables with a row for each source row: the hash of its key as `key_hash`, if it has one, and `has_context`. */
interface Marks {
  before: Relation;
  after: Relation;
}

/** Compares the rows that a step replaces with those that take their place. */
export async function guardReplacement(context: TargetSession, change: Change, counted: Counted): Promise<Guard> {
  const { pipeline, workspace, target, state, position, table } = context;
  const { kind, shards, stages } = change;
  const { bound, transform } = stages;
  const replacesAll = kind === 'snapshot';
  if (!isTooMuch(context, shards.only?.touched?.count ?? Infinity, position?.sourceRows ?? 0)) return NO_GUARD;

  const noRows = noRowsOf(stages);
  const key = bound.columnsFor(transform.shape.key);
  const watched = {
    key: key.every((name) => bound.isStored(name)) ? key.flatMap((name) => findColumn(noRows.columns, name) ?? []) : [],
    context: bound
      .columnsFor(counted === 'absent rows' ? [] : transform.lookups.outputs)
      .filter((name) => bound.isStored(name)),
  };
  const storedMarks = async (matching?: Relation): Promise<string> => {
    const columns = [...namesOf(watched.key), ...watched.context];
    const anyColumn = namesOf(table.existing ?? []).slice(0, 1);
    return marksOf(await bound.readCurrent(columns.length > 0 ? columns : anyColumn, matching), watched);
  };
  const readsAll = replacesAll || watched.key.length === 0;
  // Only the keys of several shards are not known before anything is written.
  const readsByShard = !readsAll && !shards.only;
  const marks = {
    before: await workspace.table(
      readsByShard ? marksOf(noRows, watched) : await storedMarks(readsAll ? undefined : shards.only?.keys),
    ),
    after: await workspace.table(marksOf(noRows, watched)),
  };
  // Where no output of a lookup reaches the target, the counts that the state keeps for each answer tell instead.
  const answerWatch = counted === 'any loss' ? await watchAnswers(context, change) : undefined;
  const answers =
    answerWatch &&
    pipeline.lookups.length > 0 &&
    watched.context.length === 0 &&
    (await state.storedAnswers.ofEveryLookup());
  let replacedRows = marks.before.rowCount;
  /** By how many source rows the shards make the target grow: those that are written, and the one that is not yet. */
  const growth = { written: 0, waiting: 0 };

  const guard: Guard = {
    async see({ rows, keys }) {
      const before = readsByShard
        ? await workspace.run(`INSERT INTO ${marks.before.sql} ${await storedMarks(keys)}`)
        : 0;
      const after = await workspace.run(`INSERT INTO ${marks.after.sql} ${marksOf(rows, watched)}`);
      replacedRows += before;
      growth.written += growth.waiting;
      growth.waiting = after - before;
    },
    async judge() {
      const loss = await (watched.key.length > 0 ? lossByKey(workspace, marks) : lossInNumbers(workspace, marks));
      if (answers) {
        const drop = await dropInMatchedRows(workspace, answers, transform.lookups.all('updates'), replacesAll);
        loss.stripped = Math.max(0, drop - loss.deleted);
      }
      const lost = loss.deleted + loss.stripped;
      let total = Math.max(replacedRows, readsAll ? 0 : (position?.sourceRows ?? 0));
      // For some keys that is only a lower bound. The table is counted if the step seems to lose too much, or to spare later steps this look.
      if (!readsAll && (isTooMuch(context, lost, total) || position?.sourceRows === undefined))
        total = (await workspace.count(await workspace.view(await storedMarks()))) - growth.written;
      if (answerWatch) {
        if (isTooMuch(context, lost, total) && isTooMuch(context, lost - (await countTakenBack(answerWatch)), total))
          throw lossError(
            context,
            `delete ${loss.deleted} and take all context from ${loss.stripped} of the ${total} source rows of ${target.name}`,
          );
      } else if (counted === 'lost context') {
        const withContext = await workspace.count(filtered(marks.before, 'has_context'));
        if (isTooMuch(context, loss.stripped, withContext))
          throw lossError(
            context,
            `take all context from ${loss.stripped} of the ${withContext} rows of ${target.name} that have some, since the graph lacks their answers`,
          );
      } else if (isTooMuch(context, loss.deleted, total)) {
        const absent = Math.min(loss.deleted, await countAbsent(context, change, watched.key, marks));
        if (isTooMuch(context, absent, total))
          throw lossError(
            context,
            `delete ${absent} of the ${total} source rows of ${target.name}, since the source lacks them`,
            AbsentRowsError,
          );
      }
      guard.sourceRows = total - replacedRows + (await workspace.count(marks.after));
    },
  };
  return guard;
}

/** A hash keeps the marks small whatever the key. Two keys with one hash could only miscount by a row. */
function marksOf(rows: Relation, { key, context }: WatchedColumns): string {
  const hasContext = ['false', ...context.map((name) => `r.${quoteName(name)} IS NOT NULL`)].join(' OR ');
  if (key.length === 0) return `SELECT ${hasContext} AS has_context FROM ${rows.sql} r`;
  return `SELECT ${hashOf(key)} AS key_hash, bool_or(${hasContext}) AS has_context FROM ${rows.sql} r GROUP BY 1`;
}

/** Of the rows that go, those that the source had and no longer has. The others go because of `where` or of a lookup. */
async function countAbsent(
  context: TargetSession,
  change: Change,
  identity: Column[],
  { before, after }: Marks,
): Promise<number> {
  const { workspace, source, position } = context;
  const { stages, end } = change;
  if (identity.length === 0) {
    const countAt = async (version: number): Promise<number> => {
      let count = 0;
      await workspace.eachScoped(await source.table.snapshotParts(version, SHARD_BYTES), async (part) => {
        count += await workspace.count(await part.read());
      });
      return count;
    };
    return (
      ((await atHeldVersion(context, change, position?.version, countAt)) ?? Infinity) - (await countAt(end.version))
    );
  }
  const sought = await workspace.table(`SELECT key_hash FROM ${before.sql} ANTI JOIN ${after.sql} USING (key_hash)`);
  const find = (version: number): Promise<Relation> => findInSource(context, stages, { identity, sought, version });
  const then = (await atHeldVersion(context, change, position?.version, find)) ?? sought;
  const now = await find(end.version);
  return workspace.count({ sql: `(FROM ${then.sql} ANTI JOIN ${now.sql} USING (key_hash))`, columns: [] });
}

function lossByKey(workspace: Workspace, { before, after }: Marks): Promise<Loss> {
  return workspace.row(
    `SELECT (count(*) FILTER (a.has_context IS NULL))::DOUBLE AS deleted,
       (count(*) FILTER (b.has_context AND NOT a.has_context))::DOUBLE AS stripped
     FROM ${before.sql} b LEFT JOIN ${after.sql} a USING (key_hash)`,
  );
}

/** Rows without a key cannot be followed, so only their numbers are compared. */
async function lossInNumbers(workspace: Workspace, { before, after }: Marks): Promise<Loss> {
  const dropIn = async (condition: string): Promise<number> =>
    Math.max(
      0,
      (await workspace.count(filtered(before, condition))) - (await workspace.count(filtered(after, condition))),
    );
  const deleted = await dropIn('true');
  return { deleted, stripped: Math.max(0, (await dropIn('has_context')) - deleted) };
}

/** How many fewer rows have an answer, in the lookup that matches the most. `updates` is SQL for the answers that change. */
async function dropInMatchedRows(
  workspace: Workspace,
  stored: Relation,
  updates: string,
  replacesAll: boolean,
): Promise<number> {
  const list = 'lookup, input, row_count, unanswered';
  const changed = `(SELECT ${list} FROM (${updates}))`;
  const kept = `SELECT ${list} FROM ${stored.sql} ANTI JOIN ${changed} USING (lookup, input)`;
  const matched = (answers: string): string =>
    `(SELECT coalesce(max(n), 0) FROM (SELECT sum(row_count - unanswered) AS n FROM ${answers} GROUP BY lookup))`;
  const after = replacesAll ? changed : `(${kept} UNION ALL FROM ${changed})`;
  return (await workspace.row<{ n: number }>(`SELECT (${matched(stored.sql)} - ${matched(after)})::DOUBLE AS n`)).n;
}
