/** The commands that messages suggest. Each names its target, so that it can touch no other. */
import type { Pipeline } from '../../definition/pipeline.js';
import { targetArgument } from '../../definition/target-names.js';
import { outlineOf, type TargetDefinition } from '../../definition/targets.js';

export interface Remedies {
  /** The command line up to its flags, and the flag that names the target. */
  run: string;
  targetFlag: string;
  /** A sentence with the command that rebuilds the target, and with what that would erase. */
  rebuild: string;
  /** What else a rebuild may cost when a version cannot be read. */
  sourceWarning?: string;
}

export function command({ run, targetFlag }: Pick<Remedies, 'run' | 'targetFlag'>, flags: string): string {
  return `"${run} ${flags} ${targetFlag}"`;
}

/** `rebuildCost` is the mode's warning, if it has one. */
export function remediesFor(
  pipeline: Pipeline,
  target: TargetDefinition,
  rebuildCost: string | undefined,
  sourceWarning?: string,
): Remedies {
  const argument = targetArgument(pipeline, target);
  const quoted = /^[\w./:@%+=,][\w./:@%+=,-]*$/.test(argument) ? argument : `'${argument.replaceAll("'", `'\\''`)}'`;
  const parts = { run: `contextualizer run ${pipeline.name}`, targetFlag: `--target ${quoted}` };
  const rebuild = [`Run ${command(parts, '--full')} to rebuild ${outlineOf(target).name}.`, rebuildCost ?? []]
    .flat()
    .join(' ');
  return { ...parts, rebuild, sourceWarning };
}

/** For a version of the source that cannot be read. */
export function withRebuildRemedy(message: string, { rebuild, sourceWarning }: Remedies): string {
  return [message, rebuild, sourceWarning ?? []].flat().join(' ');
}

export const STOPS_AT_LOSS = 'If that would lose rows or answers for good, it stops and names them.';
