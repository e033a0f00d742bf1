/** What the other pipeline files say now. */
import { dirname } from 'node:path';
import { loadPipelines } from '../../definition/load.js';
import type { Pipeline } from '../../definition/pipeline.js';
import { isNameOf } from '../../definition/target-names.js';
import { outlineOf, storeOf, type ModeName, type TargetDefinition } from '../../definition/targets.js';
import { UsageError } from '../../errors.js';
import type { TargetContext } from '../../targets/target.js';

/** Whether a pipeline's file names this table now, and in which mode. A file that does not load is taken to name it. */
export async function useOfTable(
  context: TargetContext,
  definition: TargetDefinition,
  name: string,
  lastFile?: string,
): Promise<{ isActive: boolean; mode?: ModeName }> {
  const other = await findPipeline(context, name, lastFile);
  if (other === 'broken') return { isActive: true };
  const mode = other && targetOn(context.pipeline, definition, other)?.mode;
  return { isActive: mode !== undefined, mode };
}

/** The target of another pipeline that is the same table. */
export function targetOn(
  pipeline: Pipeline,
  definition: TargetDefinition,
  other: Pipeline,
): TargetDefinition | undefined {
  return other.targets.find(
    (target) =>
      storeOf(target.type) === storeOf(definition.type) &&
      isNameOf(pipeline, definition, outlineOf(target).name, dirname(other.file)),
  );
}

/** Looks beside this pipeline's file, and where the other one last ran from. */
export async function findPipeline(
  context: TargetContext,
  name: string,
  lastFile = context.pipeline.file,
): Promise<Pipeline | 'broken' | undefined> {
  for (const directory of new Set([context.pipeline.file, lastFile].map((file) => dirname(file)))) {
    const loaded = await loadIfAny(context, [name], directory);
    if (loaded) return loaded.pipelines[0] ?? 'broken';
  }
  return undefined;
}

/** Undefined if the folder has no pipelines, or lacks one that is named. */
export function loadIfAny(
  { runtime }: TargetContext,
  names: string[],
  directory: string,
): Promise<Awaited<ReturnType<typeof loadPipelines>> | undefined> {
  return loadPipelines(runtime, names, directory).catch((error: unknown) => {
    if (error instanceof UsageError) return undefined;
    throw error;
  });
}
