import type { TableVersion } from '../delta/reader.js';
import { UsageError } from '../errors.js';
import { definitionHash } from './step.js';
import type { TargetContext } from './target-context.js';

export function rebuildRemedy({ pipeline, state }: TargetContext): string {
  return `Run "contextualizer run ${pipeline.name} --full" to rebuild ${state.target}`;
}

export function isEdited({ pipeline, definition, position }: TargetContext): boolean {
  return position?.definitionHash !== definitionHash(pipeline, definition);
}

/** Why a target cannot go on from its position, if it cannot. */
export function obstacle(context: TargetContext, latest: TableVersion): string | undefined {
  const { definition, options, state, position, existing, sourceUrl } = context;
  if (!position) return undefined;
  const remedy = rebuildRemedy(context);
  if (position.tableId !== latest.tableId)
    return `${sourceUrl} is not the table that earlier passes read: its id is ${latest.tableId}, not ${position.tableId}. ${remedy}.`;
  if (position.version > latest.version)
    return `${sourceUrl} ends at version ${latest.version}, before the watermark ${position.version}. ${remedy}.`;
  if (!existing) return `The target ${state.target} is gone, though its watermark is ${position.version}. ${remedy}.`;
  if (definition.mode === 'append' && options.fromVersion === undefined && isEdited(context))
    return `The pipeline file has changed since rows were appended. ${remedy}, or keep those rows with --from-version ${position.version + 1}.`;
  return undefined;
}

/** Not even a rebuild may do this. */
export function requireHistoryKept({ definition, state, position, existing }: TargetContext): void {
  if (existing && position?.keepsHistory && definition.mode !== 'history')
    throw new UsageError(
      `${state.target} holds history, which mode: ${definition.mode} would destroy. Set mode: history, or name another table.`,
    );
}
