/** Decisions are stored under the pipeline's name, and follow it when a target shows that it was renamed. */
import type { TargetDefinition } from '../../definition/targets.js';
import type { Session } from '../session.js';
import { readRecords } from './claims.js';
import { findPipeline } from './other-pipelines.js';
import { findOwnership, type Ownership } from './ownership.js';

/** Lets the session read the decisions of an earlier name. A target that is new cannot tell, so the others are asked. */
export async function inheritDecisions(
  session: Session,
  definition: TargetDefinition,
  { records, inherited }: Ownership,
): Promise<void> {
  if (records.own) return;
  let earlier = inherited;
  for (const other of session.pipeline.targets.filter((target) => target !== definition))
    earlier ??= await readRecords(session, other)
      .then(async (theirs) => (await findOwnership(session, other, { records: theirs })).inherited)
      // A target that is out of reach reports that itself, and must not hold up this one.
      .catch(() => undefined);
  if (!earlier) return;
  const isGone = !(await findPipeline(session, earlier.pipeline, earlier.watermark?.position.owner?.file));
  session.decisions.inheritFrom({ name: earlier.pipeline, isGone });
}
