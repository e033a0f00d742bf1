import { dirname } from 'node:path';
import type { DeltaTargetDefinition } from '../../definition/targets.js';
import { DeltaTable } from '../../delta/delta-table.js';
import type { Commit } from '../../delta/log/log.js';
import { vacuum } from '../../delta/write/upkeep/vacuum.js';
import type { TableWriters } from '../../state/run-history.js';
import { ownershipOf } from '../open-target.js';
import type { Session } from '../session.js';
import { HOUR_MS } from '../../time-units.js';

/** A job's files wait in the table's folder until it is published. */
const KEEP_UNCOMMITTED_MS = 7 * 24 * HOUR_MS;

/** A table is ours again once nobody else has written to it for this long. */
const SHARED_FOR_MS = 30 * 24 * HOUR_MS;

const COMMITS_AT_ONCE = 200;

function isByOthers({ actions }: Commit): boolean {
  return !actions.some(({ commitInfo }) => commitInfo?.engineInfo === 'Contextualizer');
}

/** Removes what `vacuum` would from a table that we made and nobody else writes. Updates `known`, by the table's id. */
export async function vacuumIfOurs(
  session: Session,
  definition: DeltaTargetDefinition,
  known: Record<string, TableWriters>,
): Promise<void> {
  const { runtime, pipeline, workspace } = session;
  const position = (await ownershipOf(session, definition)).watermark?.position;
  if (!position) return;
  const table = new DeltaTable(await runtime.openStorage(definition.url, dirname(pipeline.file)), workspace);
  const { tableId, version } = await table.latest();
  const nowMs = runtime.now();
  // The columns tell who made a table whose first commit has expired.
  const isMadeByUs = position.writtenColumns.every((name) => position.ownedColumns.includes(name));
  const writers = (known[tableId] ??= { nextVersion: await oldestCommit(table), isMadeByUs });

  while (writers.isMadeByUs && writers.nextVersion <= version) {
    const last = Math.min(version, writers.nextVersion + COMMITS_AT_ONCE - 1);
    const commits = await table.log.commits(writers.nextVersion, last).catch((error: unknown) => {
      // Someone else may have cleaned the log, so the next look starts afresh.
      delete known[tableId];
      throw error;
    });
    for (const commit of commits.filter(isByOthers)) {
      if (commit.version === 0) writers.isMadeByUs = false;
      if (commit.actions.some(({ add, remove }) => add ?? remove)) writers.othersSeenMs = nowMs;
    }
    writers.nextVersion = last + 1;
  }
  if (writers.isMadeByUs && nowMs - (writers.othersSeenMs ?? -Infinity) > SHARED_FOR_MS)
    await vacuum(table, { nowMs, keepUncommittedMs: KEEP_UNCOMMITTED_MS });
}

async function oldestCommit(table: DeltaTable): Promise<number> {
  const files = await table.files.storage.list('_delta_log');
  return parseInt(files.find(({ name }) => /^\d{20}\.json$/.test(name))?.name ?? '0', 10);
}
