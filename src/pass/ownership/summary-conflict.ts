import { tablePlace } from '../../definition/fields.js';
import { outlineOf, type SummaryDefinition, type TargetDefinition } from '../../definition/targets.js';
import { Watermarks } from '../../state/watermarks.js';
import { targetFor } from '../../targets/kinds.js';
import type { TargetContext } from '../../targets/target.js';
import { findPipeline } from './other-pipelines.js';

/** A summary replaces its whole table, which must therefore be no table of another pipeline, but for one with the same target. */
export async function findSummaryConflict(
  context: TargetContext,
  definition: TargetDefinition,
): Promise<string | undefined> {
  const { pipeline, workspace } = context;
  const target = targetFor(context, definition);
  const watermarks = new Watermarks(workspace, target.database);
  const lowerCase = (places: string[]): string[] => places.map((place) => place.toLowerCase());
  const [ownTable, ...ownSummaries] = lowerCase(target.places);
  const entries = (await watermarks.list()).filter((entry) => entry.pipeline !== pipeline.name);
  for (const watermark of await watermarks.read(entries)) {
    if (ownSummaries.length === 0 && !watermark.position.summaries) continue;
    const other = await findPipeline(context, watermark.pipeline, watermark.position.owner?.file);
    if (!other || other === 'broken') continue;
    const theirs = other.targets.map(outlineOf).find(({ name }) => name === watermark.target);
    const [theirTable, ...theirSummaries] = lowerCase(theirs?.places ?? []);
    if (theirTable === ownTable) continue;
    const stored = JSON.parse(watermark.position.summaries ?? '[]') as SummaryDefinition[];
    const kept = lowerCase(stored.map(({ table }) => tablePlace(table, theirs?.connection)));
    const written = [theirTable, ...theirSummaries.filter((place) => kept.includes(place))];
    const shared = [ownTable, ...ownSummaries].find((place) => written.includes(place));
    if (shared)
      return `${shared} is written by the pipeline ${other.name}, and a summary's table cannot be shared. Name another table.`;
  }
  return undefined;
}
