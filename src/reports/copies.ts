/** The copies of a source row, in a target as it is stored. */
import type { LookupDefinition } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import type { TargetSession } from '../pass/open-target.js';
import type { Copies } from '../table/table.js';
import { findCopies, storedNameIn } from '../targets/copies.js';
import { linksOf } from '../transform/lookups/spans.js';

/** Several measures ask it of one target. */
const knownToRepeat = new WeakMap<TargetSession, Promise<boolean>>();

/** The target's name for a column of the source or of a lookup. Undefined if `derive` replaces it, or it is dropped. */
export function storedName({ pipeline, table }: TargetSession, name: string): string | undefined {
  return storedNameIn({ pipeline, columns: table.existing ?? [] }, name);
}

/** Undefined if the target holds no source row twice. */
export async function copiesIn(target: TargetSession, time: string): Promise<Copies | undefined> {
  const { pipeline, mode, table } = target;
  const found = findCopies({ pipeline, mode, columns: table.existing ?? [] }, [], [time]);
  if (!found) return undefined;
  const copying = pipeline.lookups.filter(({ many }) => many === 'rows');
  // Rows that are never repaired may have more answers than the state has now.
  const followsState = mode.mirrorsSource && !target.isEdited && copying.every(({ repair }) => repair);
  if (!('lost' in found) && !followsState) return found;
  if (!knownToRepeat.has(target)) knownToRepeat.set(target, hasSeveralAnswers(target, copying));
  if (!(await knownToRepeat.get(target))) return undefined;
  if (!('lost' in found)) return found;
  const lost = found.lost.join(' and ');
  throw new UsageError(
    `${target.target.name} has a row for each answer, and without ${lost} it cannot tell which come from one source row. ` +
      `In ${pipeline.file}, give a key that the target keeps, or leave ${lost} out of drop and derive.`,
  );
}

async function hasSeveralAnswers({ state, workspace }: TargetSession, lookups: LookupDefinition[]): Promise<boolean> {
  for (const lookup of lookups) {
    const stored = await state.storedAnswers.all(lookup);
    // Most answers lack the text that parts two, which is quicker to see than to parse them.
    const several = `SELECT input, answer, 0 AS side FROM ${stored.sql} WHERE contains(answer, '],[') AND json_array_length(answer) > 1`;
    const overlapping = `FROM ${linksOf(lookup, several)}
      QUALIFY lo < max(hi) OVER (PARTITION BY input ORDER BY lo, hi ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`;
    if ((await workspace.rows(`${lookup.during ? overlapping : several} LIMIT 1`)).length > 0) return true;
  }
  return false;
}
