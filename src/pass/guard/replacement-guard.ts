import { NO_ANSWER } from '../../transform/graph-answers.js';
import { emptyRelation, filtered, namesOf, type Relation, type StoredRelation } from '../../workspace/relation.js';
import { quoteName, sameValues } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../stages.js';
import { isTooMuch, lossError, NO_GUARD, type Guard, type Loss } from './loss.js';

/** The columns of the target that tell its source rows apart, and those that hold their context. */
interface WatchedColumns {
  key: string[];
  context: string[];
}

/** Tables with a row for each source row: its key as `c0`…, if it has one, and `has_context`. */
interface Marks {
  before: StoredRelation;
  after: Relation;
}

/** Compares the rows that a step replaces with those that take their place. `keys` are the step's; undefined for all. */
export async function guardReplacement(
  context: StepContext,
  { bound, transform }: Stages,
  keys: Relation | undefined,
): Promise<Guard> {
  const { pipeline, workspace, target, state, position, table } = context;
  const keyCount = keys ? await workspace.count(keys) : Infinity;
  if (keyCount < (pipeline.guard?.minRows ?? 0))
    return { ...NO_GUARD, sourceRows: position?.sourceRows && Math.max(0, position.sourceRows - keyCount) };

  const key = bound.columnsFor(transform.shape.key);
  const watched = {
    key: key.every((name) => bound.isStored(name)) ? key : [],
    context: bound.columnsFor(transform.lookups.outputs).filter((name) => bound.isStored(name)),
  };
  const storedMarks = async (matching?: Relation): Promise<string> => {
    const columns = [...watched.key, ...watched.context];
    const anyColumn = namesOf(table.existing ?? []).slice(0, 1);
    return marksOf(
      await bound.readCurrent(columns.length > 0 ? columns : anyColumn, watched.key.length > 0 ? matching : undefined),
      watched,
    );
  };
  const before = await workspace.store(await storedMarks(keys));
  const marks = {
    before,
    after: await workspace.store(marksOf(bound.storable(emptyRelation(transform.shape.fields)), watched)),
  };
  // Where no output of a lookup reaches the target, the counts that the state keeps for each answer tell instead.
  const answers =
    pipeline.lookups.length > 0 && watched.context.length === 0 && (await state.answers.read({ target_id: state.id }));

  const guard: Guard = {
    async see(rows) {
      await workspace.run(`INSERT INTO ${marks.after.sql} ${marksOf(rows, watched)}`);
    },
    async judge() {
      const loss = await (watched.key.length > 0 ? lossByKey(workspace, marks) : lossInNumbers(workspace, marks));
      if (answers) {
        const drop = await dropInMatchedRows(workspace, answers, transform.lookups.updates(), keys === undefined);
        loss.stripped = Math.max(0, drop - loss.deleted);
      }
      let total = Math.max(before.rowCount, keys ? (position?.sourceRows ?? 0) : 0);
      // For some keys that is only a lower bound, so the table is counted if the step seems to lose too much.
      if (keys && isTooMuch(context, { ...loss, total }))
        total = await workspace.count(await workspace.view(await storedMarks()));
      if (isTooMuch(context, { ...loss, total }))
        throw lossError(
          context,
          `delete ${loss.deleted} and take all context from ${loss.stripped} of the ${total} source rows of ${target.name}`,
        );
      guard.sourceRows = total - before.rowCount + (await workspace.count(marks.after));
    },
  };
  return guard;
}

function marksOf(rows: Relation, { key, context }: WatchedColumns): string {
  const hasContext = ['false', ...context.map((name) => `r.${quoteName(name)} IS NOT NULL`)].join(' OR ');
  if (key.length === 0) return `SELECT ${hasContext} AS has_context FROM ${rows.sql} r`;
  const keyList = key.map((name, index) => `r.${quoteName(name)} AS c${index}`).join(', ');
  return `SELECT ${keyList}, bool_or(${hasContext}) AS has_context FROM ${rows.sql} r GROUP BY ALL`;
}

function lossByKey(workspace: Workspace, { before, after }: Marks): Promise<Omit<Loss, 'total'>> {
  return workspace.row(
    `SELECT (count(*) FILTER (a.has_context IS NULL))::DOUBLE AS deleted,
       (count(*) FILTER (b.has_context AND NOT a.has_context))::DOUBLE AS stripped
     FROM ${before.sql} b LEFT JOIN ${after.sql} a ON ${sameValues(namesOf(before.columns.slice(0, -1)), 'b', 'a')}`,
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
