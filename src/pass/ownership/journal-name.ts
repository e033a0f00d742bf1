import { sourceRules } from '../../definition/sources/index.js';
import { Watermarks, type Watermark } from '../../state/watermarks.js';
import { targetFor } from '../../targets/kinds.js';
import type { TargetContext } from '../../targets/target.js';
import { readRecords } from './claims.js';
import { findPipeline } from './other-pipelines.js';
import { findOwnership, unusedName } from './ownership.js';

function journalNameOf({ pipeline, position }: Watermark): string {
  return position.owner?.journalName ?? pipeline;
}

/** The name under which a pipeline keeps its journal: its own, or the one that it had when the journal began. */
export async function findJournalName(context: TargetContext): Promise<string> {
  const { pipeline } = context;
  if (!sourceRules(pipeline.source).hasJournal) return pipeline.name;
  // One target that has state settles it, so another's database may be out of reach.
  const failures: unknown[] = [];
  const inherited: Watermark[] = [];
  for (const definition of pipeline.targets) {
    try {
      const records = await readRecords(context, definition);
      if (records.own) return journalNameOf(records.own);
      const { watermark, rivals } = await findOwnership(context, definition, { records });
      // A rebuild that takes the table from a pipeline with the same source needs that pipeline's journal too.
      const earlier = watermark ?? rivals.find((claim) => claim.hasSameSource)?.watermark;
      if (earlier) inherited.push(earlier);
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
  // A pipeline that has only given up a target still needs its journal.
  for (const watermark of inherited)
    if (!(await findPipeline(context, watermark.pipeline, watermark.position.owner?.file)))
      return journalNameOf(watermark);
  return nameForNewTargets(context);
}

/** Former targets tell of a journal, unless a renamed pipeline has gone on with it. */
async function nameForNewTargets(context: TargetContext): Promise<string> {
  const { pipeline, workspace } = context;
  const all: Watermark[] = [];
  for (const database of new Set([
    context.database,
    ...pipeline.targets.map((target) => targetFor(context, target).database),
  ])) {
    const watermarks = new Watermarks(workspace, database);
    all.push(...(await watermarks.read(await watermarks.list())));
  }
  const newestFirst = all.toSorted((a, b) => b.updatedMs - a.updatedMs);
  const isAnothers = (name: string): boolean => {
    const lastUse = newestFirst.find((watermark) => journalNameOf(watermark) === name);
    return lastUse !== undefined && lastUse.pipeline !== pipeline.name;
  };
  const own = newestFirst.find((watermark) => watermark.pipeline === pipeline.name);
  return own && !isAnothers(journalNameOf(own)) ? journalNameOf(own) : unusedName(pipeline.name, isAnothers);
}
