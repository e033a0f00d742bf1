/** A pipeline's `expect`: whether its newest row is too old. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { expectedColumn } from '../definition/expect.js';
import { UsageError } from '../errors.js';
import { openTarget } from '../pass/open-target.js';
import type { Session } from '../pass/session.js';
import { durationMs } from '../runtime/duration.js';
import { reportedTarget } from '../targets/reported-target.js';
import type { Reason } from './reasons.js';
import { DAY_MS } from '../time-units.js';

/** Empty unless the pipeline is stale. A mistake in `expect` makes it stale too, so that it cannot hide silence. */
export async function findStaleness(session: Session): Promise<Reason[]> {
  const { runtime, pipeline, workspace } = session;
  const { expect } = pipeline;
  if (!expect) return [];
  const why = await workspace
    .scope(() => whyStale(session, expect.time, expect.within))
    .catch((error: unknown) => {
      if (error instanceof UsageError) return `the age of its rows cannot be told. ${error.message}`;
      throw error;
    });
  return why === undefined ? [] : [{ kind: 'stale', message: runtime.redact(`It is stale, since ${why}`) }];
}

async function whyStale(session: Session, time: string, within: string): Promise<string | undefined> {
  const { runtime, pipeline } = session;
  const { table, target, ownership } = await openTarget(session, reportedTarget(pipeline), { dryRun: true });
  const { existing, rows } = table;
  if (!existing || !ownership.watermark)
    return `it expects a row every ${within}, and has stored none in ${target.name}.`;
  const column = expectedColumn(pipeline, time, existing);
  const isDate = column.type.typeId === DuckDBTypeId.DATE;
  // A date lasts until its day ends, and east of Greenwich it begins before it does in UTC.
  const allowedMs = durationMs(within) + (isDate ? DAY_MS : 0);
  const nowMs = Math.floor(runtime.now());
  // A row that is dated well after the pipeline last stored one has a wrong time, or is another pipeline's.
  const beforeMs = Math.min(nowMs, ownership.watermark.updatedMs) + allowedMs;
  const search = { column, beforeMs, enoughMs: nowMs - allowedMs };
  const newestMs = await rows.newestTime(search);
  if (newestMs >= search.enoughMs) return undefined;
  const newest = new Date(newestMs);
  if (Number.isNaN(newest.getTime()))
    return `it expects a row every ${within}, and ${target.name} has none whose ${column.name} is in the past.`;
  const [day, clock = ''] = newest.toISOString().split('T');
  const shown = isDate ? day : `${day} ${clock.slice(0, 8)} UTC`;
  return `it expects a row every ${within}, and the newest in ${target.name} is from ${shown}.`;
}
