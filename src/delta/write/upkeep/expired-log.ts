/** The log files that the protocol's "Metadata Cleanup" removes. */
import type { StoredFile } from '../../../storage/storage.js';
import { HOUR_MS } from '../../../time-units.js';
import type { Metadata } from '../../log/actions.js';
import { isOff } from '../../log/features.js';
import { LOG, SIDECARS, type Log } from '../../log/log.js';
import { retentionMs } from './retention.js';

/** A commit, its checksum or a checkpoint. */
const OF_ONE_VERSION = /^_delta_log\/(\d{20})\.(?:json|crc|checkpoint\.(?:[\da-f.-]+\.)?(?:json|parquet))$/;
/** A log compaction, by its first version, or a staged commit. Both only repeat what commits hold. */
const REPEATING = /^_delta_log\/(?:(\d{20})\.\d{20}\.compacted|_staged_commits\/(\d{20})\.[\da-f-]{36})\.json$/;

/** A younger sidecar may belong to a checkpoint that is still being written. This is a day before any midnight. */
const MIN_SIDECAR_AGE_MS = 48 * HOUR_MS;

/** Files go only up to a checkpoint that has expired too, so that every version within the retention can be read. */
export async function expiredLogFiles(
  log: Log,
  metadata: Metadata,
  stored: StoredFile[],
  nowMs: number,
): Promise<StoredFile[]> {
  if (isOff(metadata, 'delta.enableExpiredLogCleanup')) return [];
  const oldestMs = nowMs - retentionMs(metadata, 'log');
  const isExpired = ({ modifiedMs }: StoredFile): boolean => modifiedMs <= oldestMs;
  const { checkpoints } = await log.list(0);
  const cutOff = Math.max(-1, ...[...checkpoints].flatMap(([at, parts]) => (parts.every(isExpired) ? at : [])));
  if (cutOff < 0) return [];

  const isCovered = (file: StoredFile): boolean => {
    const [, compactedFrom, staged] = REPEATING.exec(file.name) ?? [];
    if (Number(compactedFrom ?? staged) <= cutOff) return true;
    return Number(OF_ONE_VERSION.exec(file.name)?.[1]) < cutOff && isExpired(file);
  };
  const kept = stored.filter((file) => !isCovered(file));
  const names = new Set(
    [...stored.filter(isCovered), ...(await unusedSidecars(log, kept, nowMs))].map(({ name }) => name),
  );
  // On a local disk, Hadoop keeps a checksum of the file NAME in .NAME.crc.
  return stored.filter(({ name }) => names.has(name.replace(/\/\.([^/]+)\.crc$/, '/$1')));
}

/** A table has sidecars if it once had the feature `v2Checkpoint`. */
async function unusedSidecars(log: Log, kept: StoredFile[], nowMs: number): Promise<StoredFile[]> {
  const old = kept.filter(
    ({ name, modifiedMs }) =>
      name.startsWith(`${SIDECARS}/`) && name.endsWith('.parquet') && modifiedMs <= nowMs - MIN_SIDECAR_AGE_MS,
  );
  if (old.length === 0) return [];
  // One version can have several checkpoints, and each keeps its sidecars.
  const checkpoints = kept
    .filter(({ name, size }) => OF_ONE_VERSION.test(name) && name.includes('.checkpoint.') && size > 0)
    .map((file) => ({ ...file, name: file.name.slice(`${LOG}/`.length) }));
  const used = new Set((await log.sidecarsOf(checkpoints)).map(decodeURIComponent));
  return old.filter(({ name }) => !used.has(name));
}
