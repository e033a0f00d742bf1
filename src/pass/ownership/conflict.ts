import { dirname } from 'node:path';
import { outlineOf } from '../../definition/targets.js';
import type { TableVersion } from '../../delta/reader.js';
import { TIME_COLUMNS } from '../../targets/history/history-writer.js';
import { command } from '../plan/remedies.js';
import { namesOf } from '../../workspace/relation.js';
import type { TargetSession } from '../open-target.js';
import { summariesText } from '../step/summaries.js';
import { onlyAppends } from './claims.js';
import { describeActiveConflict, describeConflict } from './judge.js';
import { appOf } from './other-app.js';
import { loadIfAny, targetOn } from './other-pipelines.js';
import { findSummaryConflict } from './summary-conflict.js';

/** A rebuild that names its target takes it from pipelines that are gone. So does any step, if the table is gone too. */
export function takesTableOver({ ownership: { rivals }, options, table }: TargetSession): boolean {
  const isAsked = options.full === true && options.target !== undefined;
  return rivals.length > 0 && !rivals.some((rival) => rival.isActive) && (isAsked || !table.existing);
}

/** Why the table is not this pipeline's to write, with the remedy. */
export async function findConflict(context: TargetSession): Promise<string | undefined> {
  const { definition, target, position, ownership, remedies } = context;
  const rival = ownership.rivals.find((claim) => claim.isActive) ?? ownership.rivals[0];
  if (rival && !takesTableOver(context)) return describeConflict(target.name, rival, command(remedies, '--full'));
  // The pipeline that seems to be gone may only have been renamed.
  const rivalFile = rival && (await findRivalFile(context));
  if (rivalFile) return rivalFile;
  const claimsNewTables = !position || position.summaries !== summariesText(target);
  return claimsNewTables ? findSummaryConflict(context, definition) : undefined;
}

/** As `findConflict`, by the other pipeline files of the folder, whether they have run or not. */
export async function findRivalFile(context: TargetSession): Promise<string | undefined> {
  const { pipeline, definition, target } = context;
  const rival = (await loadIfAny(context, [], dirname(pipeline.file)))?.pipelines.find((other) => {
    const theirs = other.name !== pipeline.name && targetOn(pipeline, definition, other);
    return (
      theirs &&
      outlineOf(theirs).connection === target.connection &&
      !(onlyAppends(theirs.mode) && onlyAppends(definition.mode))
    );
  });
  return rival && describeActiveConflict(target.name, rival.name);
}

/** The columns tell, unless the pipeline fills them itself, as one that copies a history table does. */
export function holdsHistory(
  { pipeline, position, table: { existing } }: TargetSession,
  latest: TableVersion,
): boolean {
  if (!existing) return false;
  const { lookups, derive, rename, drop } = pipeline;
  const has = (names: string[], name: string): boolean => names.some((each) => each.toLowerCase() === name);
  const made = [
    ...namesOf(latest.columns),
    ...lookups.flatMap(({ output }) => Object.keys(output)),
    ...Object.keys(derive),
  ];
  const isInResult = (name: string): boolean =>
    (has(Object.values(rename), name) || (has(made, name) && !has(Object.keys(rename), name))) && !has(drop, name);
  const isFilled = (name: string): boolean => isInResult(name) || has(position?.writtenColumns ?? [], name);
  return (
    position?.keepsHistory === true || TIME_COLUMNS.every(({ name }) => has(namesOf(existing), name) && !isFilled(name))
  );
}

/** Names the app whose pipeline of the same name has written the table, if that is not this pipeline. */
export async function findNamesake(context: TargetSession, sourceTableId: string): Promise<string | undefined> {
  const { pipeline, definition, position, ownership, isEdited } = context;
  const owner = position?.owner;
  if (!owner || !ownership.records.own || !(isEdited || position.tableId !== sourceTableId)) return undefined;
  const app = appOf(context, owner);
  if (app !== 'unknown') return app === 'other' ? `by the app ${owner.app}` : undefined;
  // An app that has moved has left no such file behind.
  const [theirs] = (await loadIfAny(context, [pipeline.name], dirname(owner.file)))?.pipelines ?? [];
  return theirs && targetOn(pipeline, definition, theirs) ? `by the app in ${dirname(owner.file)}` : undefined;
}
