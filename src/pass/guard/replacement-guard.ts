import { NO_ANSWER } from '../../transform/graph-answers.js';
import { emptyRelation, filtered, findColumn, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { StepContext } from '../open-target.js';
import type { Change } from '../steps/change.js';
import { isTooMuch, lossError, NO_GUARD, type Guard, type Loss } from './loss.js';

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
export async function guardReplacement(context: StepContext, { kind, shards, stages }: Change): Promise<Guard> {
  const { pipeline, workspace, target, state, position, table } = context;
  const { bound, transform } = stages;
  const replacesAll = kind === 'snapshot';
  const keyCount = shards.only?.keys ? await workspace.count(shards.only.keys) : Infinity;
  if (keyCount < (pipeline.guard?.minRows ?? 0))
    return { ...NO_GUARD, sourceRows: position?.sourceRows && Math.max(0, position.sourceRows - keyCount) };

  const noRows = bound.storable(emptyRelation(transform.shape.fields));
  const key = bound.columnsFor(transform.shape.key);
  const watched = {
    key: key.every((name) => bound.isStored(name)) ? key.flatMap((name) => findColumn(noRows.columns, name) ?? []) : [],
    context: bound.columnsFor(transform.lookups.outputs).filter((name) => bound.isStored(name)),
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
  const answers =
    pipeline.lookups.length > 0 && watched.context.length === 0 && (await state.answers.read({ target_id: state.id }));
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
      let total = Math.max(replacedRows, readsAll ? 0 : (position?.sourceRows ?? 0));
      // For some keys that is only a lower bound, so the table is counted if the step seems to lose too much.
      if (!readsAll && isTooMuch(context, { ...loss, total }))
        total = (await workspace.count(await workspace.view(await storedMarks()))) - growth.written;
      if (isTooMuch(context, { ...loss, total }))
        throw lossError(
          context,
          `delete ${loss.deleted} and take all context from ${loss.stripped} of the ${total} source rows of ${target.name}`,
        );
      guard.sourceRows = total - replacedRows + (await workspace.count(marks.after));
    },
  };
  return guard;
}

/** A hash keeps the marks small whatever the key. Two keys with one hash could only miscount by a row. */
function marksOf(rows: Relation, { key, context }: WatchedColumns): string {
  const hasContext = ['false', ...context.map((name) => `r.${quoteName(name)} IS NOT NULL`)].join(' OR ');
  if (key.length === 0) return `SELECT ${hasContext} AS has_context FROM ${rows.sql} r`;
  const values = key.map(({ name, type }) => `TRY_CAST(r.${quoteName(name)} AS ${type})`).join(', ');
  return `SELECT hash(${values}) AS key_hash, bool_or(${hasContext}) AS has_context FROM ${rows.sql} r GROUP BY 1`;
}

function lossByKey(workspace: Workspace, { before, after }: Marks): Promise<Omit<Loss, 'total'>> {
  return workspace.row(
    `SELECT (count(*) FILTER (a.has_context IS NULL))::DOUBLE AS deleted,
       (count(*) FILTER (b.has_context AND NOT a.has_context))::DOUBLE AS stripped
     FROM ${before.sql} b LEFT JOIN ${after.sql} a USING (key_hash)`,
  );
}

/** Rows without a key cannot be followed, so only their numbers are compared. */
async function lossInNumbers(workspace: Workspace, { before, after }: Marks): Promise<Omit<Loss, 'total'>> {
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
  const list = 'lookup, input, answer, row_count';
  const changed = `(SELECT ${list} FROM (${updates}))`;
  const kept = `SELECT ${list} FROM ${stored.sql} ANTI JOIN ${changed} USING (lookup, input)`;
  const matched = (answers: string): string =>
    `(SELECT coalesce(max(n), 0) FROM (SELECT sum(row_count) AS n FROM ${answers} WHERE answer <> ${NO_ANSWER} GROUP BY lookup))`;
  const after = replacesAll ? changed : `(${kept} UNION ALL FROM ${changed})`;
  return (await workspace.row<{ n: number }>(`SELECT (${matched(stored.sql)} - ${matched(after)})::DOUBLE AS n`)).n;
}
