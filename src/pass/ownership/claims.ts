import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { definitionHash } from '../../definition/definition-hash.js';
import { loadPipelines } from '../../definition/load.js';
import type { Pipeline } from '../../definition/pipeline.js';
import { sourceIdentity } from '../../definition/sources/index.js';
import { isNameOf } from '../../definition/target-names.js';
import {
  canonicalName,
  MODE_RULES,
  outlineOf,
  type ModeName,
  type TargetDefinition,
} from '../../definition/targets.js';
import { UsageError } from '../../errors.js';
import { stateId, targetTypeOf, Watermarks, type Watermark } from '../../state/watermarks.js';
import { targetFor } from '../../targets/kinds.js';
import type { TableWriter, TargetContext } from '../../targets/target.js';
import type { Claim } from './judge.js';

/** What the state says of one target's table. */
export interface Records {
  own: Watermark | undefined;
  others: Claim[];
  /** The ids in use, for any table. */
  ids: string[];
}

export async function readRecords(context: TargetContext, definition: TargetDefinition): Promise<Records> {
  const { pipeline, workspace } = context;
  const { database, identity } = targetFor(context, definition);
  const watermarks = new Watermarks(workspace, database);
  const entries = await watermarks.list();
  const ownId = stateId(pipeline.name, identity);
  const named = await watermarks.read(
    entries.filter(({ id, target }) => id === ownId || isNameOf(pipeline, definition, target)),
  );
  const ofType = named.filter((watermark) => targetTypeOf(watermark) === definition.type);
  const ours = ofType.filter((watermark) => watermark.pipeline === pipeline.name);
  const others: Claim[] = [];
  for (const watermark of ofType.filter((each) => !ours.includes(each))) {
    const directory = dirname(watermark.position.owner?.file ?? pipeline.file);
    // A relative folder means another table in another project, unless that project has moved here.
    if (isNameOf(pipeline, definition, watermark.target, directory) || !existsSync(directory))
      others.push(await claimOf(context, definition, watermark));
  }
  return { own: ours.find(({ id }) => id === ownId) ?? ours[0], others, ids: entries.map(({ id }) => id) };
}

async function claimOf(context: TargetContext, definition: TargetDefinition, watermark: Watermark): Promise<Claim> {
  const { pipeline } = context;
  const { owner, keepsHistory, definitionHash: storedHash } = watermark.position;
  const use = await useOfTable(context, definition, watermark.pipeline, owner?.file);
  const hasSameDefinition = storedHash === definitionHash(pipeline, definition.mode);
  const mode = (owner?.mode as ModeName | undefined) ?? (hasSameDefinition ? definition.mode : use.mode);
  return {
    pipeline: watermark.pipeline,
    watermark,
    updatedMs: watermark.updatedMs,
    isActive: use.isActive,
    onlyAppends: keepsHistory ? false : mode && onlyAppends(mode),
    hasSameSource: owner?.source === sourceIdentity(pipeline.source) || hasSameSourceUrl(pipeline, watermark),
    hasSameDefinition,
    cameFromUs: owner?.previousName === pipeline.name,
  };
}

/** For a pipeline of which only the table's own log tells, as when the database was lost. */
export async function claimInLog(
  context: TargetContext,
  definition: TargetDefinition,
  writer: TableWriter,
  sourceTableId: string | undefined,
): Promise<Claim> {
  const { isActive, mode } = await useOfTable(context, definition, writer.stateName);
  return {
    pipeline: writer.stateName,
    updatedMs: writer.updatedMs,
    isActive,
    onlyAppends: mode && onlyAppends(mode),
    hasSameSource: writer.sourceTableId === sourceTableId,
    hasSameDefinition: false,
    cameFromUs: false,
  };
}

export function onlyAppends(mode: ModeName): boolean {
  return !MODE_RULES[mode].mirrorsSource;
}

/** The state of earlier releases names the source only as messages do. */
function hasSameSourceUrl(pipeline: Pipeline, { sourceUrl, pipeline: name, position }: Watermark): boolean {
  const { source } = pipeline;
  if ('url' in source && source.url)
    return canonicalName('delta', sourceUrl, '') === canonicalName('delta', source.url, dirname(pipeline.file));
  return !position.owner && sourceUrl === (('table' in source && source.table) || `the query of ${name}`);
}

/** Whether a pipeline's file names this table now, and in which mode. A file that does not load is taken to name it. */
async function useOfTable(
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
      target.type === definition.type && isNameOf(pipeline, definition, outlineOf(target).name, dirname(other.file)),
  );
}

/** Looks beside this pipeline's file, and where the other one last ran from. */
export async function findPipeline(
  { runtime, pipeline }: TargetContext,
  name: string,
  lastFile = pipeline.file,
): Promise<Pipeline | 'broken' | undefined> {
  for (const directory of new Set([pipeline.file, lastFile].map((file) => dirname(file)))) {
    const loaded = await loadPipelines(runtime, [name], directory).catch((error: unknown) => {
      if (error instanceof UsageError) return undefined;
      throw error;
    });
    if (loaded) return loaded.pipelines[0] ?? 'broken';
  }
  return undefined;
}
