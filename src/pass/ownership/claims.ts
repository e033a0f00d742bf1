import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { definitionHash } from '../../definition/definition-hash.js';
import { edgePipeline } from '../../definition/edges.js';
import type { Pipeline } from '../../definition/pipeline.js';
import { sourceIdentity } from '../../definition/sources/index.js';
import { isNameOf } from '../../definition/target-names.js';
import { canonicalName, MODE_RULES, storeOf, type ModeName, type TargetDefinition } from '../../definition/targets.js';
import { stateId, targetTypeOf, Watermarks, type Watermark } from '../../state/watermarks.js';
import { targetFor } from '../../targets/kinds.js';
import type { TableWriter, TargetContext } from '../../targets/target.js';
import type { Claim } from './judge.js';
import { appOf } from './other-app.js';
import { useOfTable } from './other-pipelines.js';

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
  const ofType = named.filter((watermark) => targetTypeOf(watermark) === storeOf(definition.type));
  const ours = ofType.filter((watermark) => watermark.pipeline === pipeline.name);
  const others: Claim[] = [];
  for (const watermark of ofType.filter((each) => !ours.includes(each))) {
    const directory = dirname(watermark.position.owner?.file ?? pipeline.file);
    // A relative folder means another table in another project, unless that project has moved here.
    if (isNameOf(pipeline, definition, watermark.target, directory) || !existsSync(directory))
      others.push(await claimOf(context, definition, watermark, ours.length > 0));
  }
  return { own: ours.find(({ id }) => id === ownId) ?? ours[0], others, ids: entries.map(({ id }) => id) };
}

async function claimOf(
  context: TargetContext,
  definition: TargetDefinition,
  watermark: Watermark,
  hasOwnState: boolean,
): Promise<Claim> {
  const { pipeline } = context;
  const { owner, keepsHistory, definitionHash: storedHash } = watermark.position;
  const hasSameSource = owner?.source === sourceIdentity(pipeline.source) || hasSameSourceUrl(pipeline, watermark);
  // It shares the table whatever its file says now. Each of many plants would otherwise load all the others in each pass.
  const isSharer = hasOwnState && !hasSameSource && owner?.mode === definition.mode && onlyAppends(definition.mode);
  const use = isSharer ? { isActive: true } : await useOfTable(context, definition, watermark.pipeline, owner?.file);
  const hasSameDefinition =
    storedHash ===
    definitionHash(
      definition.type === 'edge' ? edgePipeline(pipeline, definition, { from: true, to: true }) : pipeline,
      definition,
    );
  const mode = (owner?.mode as ModeName | undefined) ?? (hasSameDefinition ? definition.mode : use.mode);
  return {
    pipeline: watermark.pipeline,
    watermark,
    updatedMs: watermark.updatedMs,
    isActive: use.isActive,
    onlyAppends: keepsHistory ? false : mode && onlyAppends(mode),
    hasSameSource,
    hasSameDefinition,
    app: appOf(context, owner),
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
