import { ConstraintError } from '../../database/writes.js';
import type { TableVersion } from '../../delta/reader.js';
import { ContextualizerError, DataError, UsageError } from '../../errors.js';
import { MissingFileError } from '../../storage/storage.js';
import { REASONS } from '../plan/common-plans.js';
import type { Setback } from '../plan/findings.js';
import type { Step, Work } from '../plan/steps.js';
import type { ShownChange } from '../../targets/shown-changes.js';
import { findOut } from './find-out.js';
import { IrreplaceableError } from '../guard/irreplaceable.js';
import { AbsentRowsError, LossError } from '../guard/loss.js';
import type { StepContext } from '../open-target.js';
import type { Job } from '../options.js';
import { recordIdle, settleClaims } from '../ownership/record-owner.js';
import { plan } from '../plan/plan.js';
import type { RowCounts } from '../report.js';
import { jobFor } from '../jobs/job-for-step.js';
import { bindStages } from './stages.js';
import {
  changeInput,
  findRange,
  meetsNewColumns,
  rowBytesOf,
  snapshotInput,
  type ChangeInput,
  type SourceInput,
} from './read.js';
import { commitChange, writeChange } from './store.js';
import { transformRows } from './transform-rows.js';

interface Stored {
  counts: RowCounts;
  shown: ShownChange[];
}

export type StepOutcome =
  | { kind: 'no work'; step: Step }
  | ({ kind: 'stored'; step: Work; version: number } & Stored)
  | { kind: 'too many commits'; step: Work }
  | { kind: 'left to job'; step: Work; job: Job }
  | ({ kind: 'setback' } & Setback);

/** One step of one target, under the lock: find out, plan, read, transform, write, commit. */
export async function takeStep(context: StepContext, latest: TableVersion, setbacks: Setback[]): Promise<StepOutcome> {
  const { found, stages } = await findOut(context, latest, setbacks);
  const step = plan(context.mode.name, found);
  if (step.action === 'none') await recordIdle(context, stages);
  if (step.action === 'none' || step.action === 'refuse') return { kind: 'no work', step };

  let version = step.action === 'apply' ? step.to : step.version;
  try {
    const range = await findRange(context, step, latest);
    version = range.end.version;
    if (step.action !== 'refresh') context = { ...context, endVersion: version };
    if (meetsNewColumns(context, step, range.end))
      return { kind: 'setback', step, version, cause: 'new columns', message: REASONS.newColumns };
    const input = await (step.action === 'load'
      ? snapshotInput(context, range.end)
      : changeInput(context, range, stages));
    if (step.action === 'apply' && step.keepsEachCommit && input.shardCount > 1)
      return { kind: 'too many commits', step };
    const job = jobFor(context, step, input);
    if (job) return { kind: 'left to job', step, job };

    if (input.shardCount > 1) await context.target.database.expectLongRows?.(rowBytesOf(input));
    const stored = await storeStep(context, step, input);
    return stored ? { kind: 'stored', step, version, ...stored } : { kind: 'too many commits', step };
  } catch (error) {
    return { kind: 'setback', step, version, ...asSetback(error) };
  }
}

/** Rows that break a constraint roll the step back. It is then tried again, with those as invalid rows. */
async function storeStep(context: StepContext, step: Work, input: SourceInput): Promise<Stored | undefined> {
  const change = await transformRows(context, step, input);
  if (!change) return undefined;
  await change.shards.shared?.compare();
  await context.table.begin?.({ stateName: context.ownership.stateName, sourceTableId: change.end.tableId });
  try {
    return await context.target.database.transaction(
      async () => {
        const written = await writeChange(context, step, change);
        await settleClaims(context, (step.action === 'load' && step.replaces) || context.table.wasEmpty === true);
        const counts = await commitChange(context, step, change, written);
        return { counts, shown: change.stages.shown?.changes ?? [] };
      },
      { rollBack: context.options.dryRun },
    );
  } catch (error) {
    if (!(error instanceof ConstraintError)) throw error;
    // The embedded database judges each shard by itself, though a later one may free the value that a row needs.
    if (!('parts' in input) && input.shardCount > 1 && context.target.database.isExclusive)
      return storeInOneShard(context, step, input);
    const { refusals: earlier = [] } = context;
    const known = new Set(earlier.map(({ values }) => JSON.stringify(values)));
    const fresh = error.refusals.filter(({ values, isDeletion }) => !isDeletion && !known.has(JSON.stringify(values)));
    if (fresh.length === 0) throw error;
    const again = { ...context, refusals: [...earlier, ...fresh] };
    if ('parts' in input) return storeStep(again, step, input);
    const stages = await bindStages({ ...again, pinnedAnswers: input.pinnedAnswers }, input.end.columns, false);
    return storeStep(again, step, { ...input, stages });
  }
}

async function storeInOneShard(context: StepContext, step: Work, { range }: ChangeInput): Promise<Stored | undefined> {
  const options = { ...context.options, shardBytes: Infinity, shardMemoryBytes: Infinity, publish: undefined };
  const whole = { ...context, options };
  return storeStep(whole, step, await changeInput(whole, range));
}

/** Throws a failure again if other versions of the source would meet it too. */
function asSetback(error: unknown): Pick<Setback, 'cause' | 'message' | 'blame'> {
  if (!(error instanceof ContextualizerError)) throw error;
  const { message } = error;
  if (error.isUnreadableVersion)
    return { cause: 'unreadable', message, blame: error instanceof MissingFileError ? 'data' : undefined };
  if (error instanceof IrreplaceableError) return { cause: 'irreplaceable', message, blame: 'data' };
  if (error instanceof AbsentRowsError) return { cause: 'absent rows', message, blame: 'data' };
  if (error instanceof LossError) return { cause: 'loss', message, blame: 'data' };
  if (error instanceof DataError) return { cause: 'bad rows', message, blame: 'data' };
  if (error instanceof UsageError) return { cause: 'bad rows', message, blame: 'usage' };
  throw error;
}
