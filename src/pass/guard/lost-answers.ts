/** Counts the rows whose input had an answer and has none now. The state's counts tell that, without a look at the table. */
import { quoteText } from '../../workspace/sql.js';
import type { TargetSession } from '../open-target.js';
import type { Change } from '../step/rows/change.js';
import { isTooMuch, limitsOf } from './limits.js';
import { lossError, NO_GUARD, type Guard } from './loss.js';

interface LostAnswers {
  lookup: string;
  /** Rows whose answer is missing from the graph. */
  absent: number;
  /** Rows whose answer came from a decision that has been taken back. */
  takenBack: number;
  /** For appended rows: how many the step adds. */
  added: number;
}

export interface AnswerWatch {
  /** Call it when every shard is computed. */
  lost(): Promise<LostAnswers[]>;
  /** How many of the target's rows have an answer to this lookup. */
  answered(lookup: string): Promise<number>;
}

/** A load forgets the stored answers, so call it before that. */
export async function watchAnswers(context: TargetSession, { kind, stages }: Change): Promise<AnswerWatch> {
  const { pipeline, workspace, state, position, decisions } = context;
  const { lookups } = stages.transform;
  const readAll = async (): Promise<string> => (await state.storedAnswers.ofEveryLookup()).sql;
  const copy = kind === 'snapshot' && pipeline.lookups.length > 0 ? await readAll() : undefined;
  // In a step by key, the rows of any other lookup keep their answers.
  const watched = kind === 'keys' ? lookups.changed.map(({ definition }) => definition) : pipeline.lookups;
  return {
    async lost() {
      if (watched.length === 0) return [];
      // A mode that repairs has followed every decision that its last step knew of.
      const takenBack = await decisions.takenBack(context.mode.mirrorsSource ? position?.takenBackMs : undefined);
      const added = 'u.row_count - coalesce(s.row_count, 0)';
      // Rows that were only added or removed raise or lower just one of the two counts.
      const most = kind === 'inserts' ? added : '(s.row_count - s.unanswered) - (u.row_count - u.unanswered)';
      const lost = `CASE WHEN u.answer <> s.answer THEN greatest(least(${most}, u.unanswered - s.unanswered), 0) ELSE 0 END`;
      return workspace.rows<LostAnswers>(
        `SELECT lookup, sum(added)::DOUBLE AS added, coalesce(sum(lost) FILTER (NOT is_taken_back), 0)::DOUBLE AS absent,
           coalesce(sum(lost) FILTER (is_taken_back), 0)::DOUBLE AS "takenBack"
         FROM (SELECT lookup, ${added} AS added, ${lost} AS lost, d.input IS NOT NULL AS is_taken_back
               FROM (${lookups.all('updates')}) u LEFT JOIN ${copy ?? `(${lookups.all('storedAnswers')})`} s USING (lookup, input)
               LEFT JOIN ${takenBack} d USING (lookup, input))
         WHERE lookup IN (${watched.map(({ name }) => quoteText(name)).join(', ')}) GROUP BY lookup ORDER BY lookup`,
      );
    },
    async answered(lookup) {
      const { n } = await workspace.row<{ n: number }>(
        `SELECT coalesce(sum(row_count - unanswered), 0)::DOUBLE AS n FROM ${copy ?? (await readAll())} WHERE lookup = ${quoteText(lookup)}`,
      );
      return n;
    },
  };
}

/** How many rows lose an answer because a decision was taken back. */
export async function countTakenBack(watch: AnswerWatch): Promise<number> {
  return (await watch.lost()).reduce((sum, { takenBack }) => sum + takenBack, 0);
}

/** The default guard's watch on the graph. New rows that are appended replace nothing, and are judged among themselves. */
export async function guardAnswers(context: TargetSession, change: Change): Promise<Guard> {
  const { kind, shards, stages } = change;
  const { minRows } = limitsOf(context);
  if (context.pipeline.lookups.length === 0 || (shards.only && shards.only.unmatched < minRows)) return NO_GUARD;
  if (kind === 'keys' && stages.transform.lookups.staleRowCount < minRows) return NO_GUARD;
  const watch = await watchAnswers(context, change);
  return {
    see: NO_GUARD.see,
    async judge() {
      for (const { lookup, absent, added } of await watch.lost()) {
        if (absent < minRows) continue;
        const total = kind === 'inserts' ? added : await watch.answered(lookup);
        const whose =
          kind === 'inserts' ? `new rows of ${context.target.name}` : `rows of ${context.target.name} that have it`;
        if (isTooMuch(context, absent, total))
          throw lossError(
            context,
            `take the context of the lookup ${lookup} from ${absent} of the ${total} ${whose}, since the graph lacks their answers`,
          );
      }
    },
  };
}
