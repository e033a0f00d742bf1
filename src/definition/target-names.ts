import { dirname } from 'node:path';
import type { Pipeline } from './pipeline.js';
import { canonicalName, outlineOf, type TargetDefinition } from './targets.js';

/** Whether `name` is this target's table, in any spelling. A relative folder in it starts at `directory`. */
export function isNameOf(
  pipeline: Pipeline,
  target: TargetDefinition,
  name: string,
  directory = dirname(pipeline.file),
): boolean {
  const own = canonicalName(target.type, outlineOf(target).name, dirname(pipeline.file));
  return own !== undefined && canonicalName(target.type, name, directory) === own;
}

/** What `--target` takes for this target: its name, after its connection if another target has the same. */
export function targetArgument(pipeline: Pipeline, target: TargetDefinition): string {
  const { name, connection = '' } = outlineOf(target);
  const isAmbiguous = pipeline.targets.some((other) => other !== target && isNameOf(pipeline, other, name));
  return isAmbiguous ? `${connection || target.type}:${name}` : name;
}

/** The targets that `--target` may mean. A folder starts at the pipeline file, or else at the working directory. */
export function targetsNamed(pipeline: Pipeline, argument: string): TargetDefinition[] {
  const tests = [
    (target: TargetDefinition) => targetArgument(pipeline, target) === argument,
    (target: TargetDefinition) => isNameOf(pipeline, target, argument),
    (target: TargetDefinition) => isNameOf(pipeline, target, argument, process.cwd()),
  ];
  return tests.map((test) => pipeline.targets.filter(test)).find((found) => found.length > 0) ?? [];
}
