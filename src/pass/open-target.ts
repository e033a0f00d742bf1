import type { Refusal } from '../database/writes.js';
import { definitionHash } from '../definition/definition-hash.js';
import type { TargetDefinition } from '../definition/targets.js';
import type { Position } from '../state/position.js';
import type { TargetState } from '../state/target-state.js';
import { targetFor } from '../targets/kinds.js';
import { modeOf, type Mode } from '../targets/modes.js';
import type { Target, TargetTable } from '../targets/target.js';
import type { Relation } from '../workspace/relation.js';
import type { PassOptions } from './options.js';
import { readRecords, type Records } from './ownership/claims.js';
import { inheritDecisions } from './ownership/earlier-decisions.js';
import { findOwnership, type Ownership } from './ownership/ownership.js';
import { PLANS } from './plan/plan.js';
import { remediesFor, STOPS_AT_LOSS, type Remedies } from './plan/remedies.js';
import type { Session } from './session.js';

/** One target, as a step finds it. */
export interface OpenTarget {
  definition: TargetDefinition;
  target: Target;
  mode: Mode;
  state: TargetState;
  position: Position | undefined;
  /** The pipeline file has changed what is stored. */
  isEdited: boolean;
  table: TargetTable;
  ownership: Ownership;
  remedies: Remedies;
}

/** A session with one of its targets open. */
export interface TargetSession extends Session, OpenTarget {
  options: PassOptions;
}

/** What the parts of one step share. */
export interface StepContext extends TargetSession {
  /** An earlier step of this pass has brought the stored answers up to the graph. */
  isRepaired?: boolean;
  commitsPerStep?: number;
  /** The answers by which a job repairs. */
  pinnedAnswers?: Relation;
  /** The source's version that the step brings the target to. Unset for a repair, and until the step is planned. */
  endVersion?: number;
  /** Rows that broke a constraint in an earlier try of this step. */
  refusals?: Refusal[];
  /** Adds a notice to the report. */
  notify?(notice: string): void;
}

/** `records` spare a look at the state, if they are known. */
export async function openTarget(
  session: Session,
  definition: TargetDefinition,
  options: PassOptions = {},
  records?: Records,
): Promise<TargetSession> {
  const target = targetFor(session, definition);
  let ownership = await (records ? findOwnership(session, definition, { records }) : ownershipOf(session, definition));
  const position = ownership.watermark?.position;
  const table = await target.open(position, options);
  const writers = position ? [] : await table.writers();
  if (writers.length > 0)
    ownership = await findOwnership(session, definition, {
      records: ownership.records,
      writers,
      sourceTableId: await sourceTableId(session),
    });
  await inheritDecisions(session, definition, ownership);
  const remedies = remediesOf(session, definition);
  const pipeline = table.pipeline ?? session.pipeline;
  return {
    ...session,
    pipeline,
    isEdited: position !== undefined && position.definitionHash !== definitionHash(pipeline, definition),
    options,
    definition,
    target,
    mode: modeOf(pipeline, definition),
    state: ownership.state,
    position,
    table,
    ownership,
    remedies,
  };
}

/** What the state alone says, without a look at the table. */
export async function ownershipOf(session: Session, definition: TargetDefinition): Promise<Ownership> {
  const records = await readRecords(session, definition);
  const mayInherit = !records.own && records.others.length > 0;
  return findOwnership(session, definition, {
    records,
    sourceTableId: mayInherit ? await sourceTableId(session) : undefined,
  });
}

export function remediesOf({ pipeline, source }: Session, definition: TargetDefinition, position?: Position): Remedies {
  const cost = PLANS[definition.mode].rebuildCost ?? (position?.partial ? STOPS_AT_LOSS : undefined);
  return remediesFor(pipeline, definition, cost, source.rebuildWarning);
}

async function sourceTableId({ source }: Session): Promise<string | undefined> {
  return (await source.hasVersions()) ? (await source.table.latest()).tableId : undefined;
}
