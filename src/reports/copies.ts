/** The copies of a source row, in a target as it is stored. */
import type { LookupDefinition } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import type { StepContext } from '../pass/open-target.js';
import { findCopies, storedNameIn } from '../targets/copies.js';
import type { Copies } from '../table/table.js';
import { readLookupValues } from '../pass/lookup-values.js';

/** The target's name for a column of the source or of a lookup. Undefined if `derive` replaces it, or it is dropped. */
export function storedName({ pipeline, table }: StepContext, name: string): string | undefined {
  return storedNameIn({ pipeline, columns: table.existing ?? [] }, name);
}

/** Undefined if no group of the columns `by` can hold a source row twice. */
export async function copiesIn(target: StepContext, by: string[], time: string): Promise<Copies | undefined> {
  const { pipeline, mode, table } = target;
  const found = findCopies({ pipeline, mode, columns: table.existing ?? [] }, by, [time]);
  if (!found || !('lost' in found)) return found;
  const { lost } = found;
  const copying = pipeline.lookups.filter(({ many }) => many === 'rows');
  if (!(await hasSeveralAnswers(target, copying))) return undefined;
  throw new UsageError(
    `${target.target.name} has a row for each answer, and without ${lost.join(' and ')} it cannot tell which come from one source row. ` +
      `In ${pipeline.file}, give a key that the target keeps, or leave ${lost.join(' and ')} out of drop and derive.`,
  );
}

async function hasSeveralAnswers(target: StepContext, lookups: LookupDefinition[]): Promise<boolean> {
  for (const { definition, values } of await readLookupValues(target)) {
    const several = `FROM ${values} WHERE json_array_length(answer) > 1 LIMIT 1`;
    if (lookups.includes(definition) && (await target.workspace.rows(several)).length > 0) return true;
  }
  return false;
}
