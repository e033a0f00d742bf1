/** A lookup with `many: rows` writes a source row once for each answer. This finds the columns that tell such copies. */
import type { LookupDefinition } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import type { StepContext } from '../pass/open-target.js';
import { findColumn } from '../workspace/relation.js';
import type { Copies } from '../workspace/tables/table.js';
import { readLookupValues } from './lookup-values.js';

const isSame = (one: string, other: string): boolean => one.toLowerCase() === other.toLowerCase();
const outputsOf = (lookups: LookupDefinition[]): string[] => lookups.flatMap(({ output }) => Object.keys(output));

/** The target's name for a column of the source or of a lookup. Undefined if `derive` replaces it, or it is dropped. */
export function storedName({ pipeline, table }: StepContext, name: string): string | undefined {
  if (Object.keys(pipeline.derive).some((derived) => isSame(derived, name))) return undefined;
  const renamed = Object.entries(pipeline.rename).find(([from]) => isSame(from, name))?.[1] ?? name;
  if (pipeline.drop.some((dropped) => isSame(dropped, renamed))) return undefined;
  return findColumn(table.existing ?? [], renamed)?.name;
}

/** Undefined if no group of the columns `by` can hold a source row twice. */
export async function copiesIn(target: StepContext, by: string[], time: string): Promise<Copies | undefined> {
  const { pipeline, mode } = target;
  const storedAmong = (names: string[]): string[] => names.flatMap((name) => storedName(target, name) ?? []);
  const lostAmong = (names: string[]): string[] => names.filter((name) => !storedName(target, name));

  const copying = pipeline.lookups.filter(({ many }) => many === 'rows');
  const outputs = outputsOf(copying);
  const answers = lostAmong(outputs).length === 0 ? storedAmong(outputs) : undefined;
  if (answers?.every((name) => by.includes(name))) return undefined;

  const hasKey = pipeline.key.length > 0 && lostAmong(pipeline.key).length === 0;
  if (hasKey && mode.mirrorsSource) return { identity: storedAmong(pipeline.key) };

  // Source rows may be alike here. Those with the same inputs have the same answers, so one answer shows their number.
  const inputs = pipeline.lookups
    .flatMap(({ input }) => Object.keys(input))
    .filter((name) => !outputsOf(pipeline.lookups).some((output) => isSame(output, name)));
  const lost = lostAmong([...inputs, ...outputs]);
  if (hasKey || lost.length === 0)
    return { identity: [...new Set([time, ...storedAmong([...pipeline.key, ...inputs])])], answers };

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
