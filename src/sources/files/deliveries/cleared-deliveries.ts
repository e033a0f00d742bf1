/** The record of a file that is long gone shrinks to a fingerprint, by which the file is known if it comes back. */
import { idOf } from '../../../digest.js';
import type { TaggedFile } from '../../../storage/storage.js';
import { HOUR_MS } from '../../../time-units.js';
import type { Journal } from '../../journal/journal.js';
import { CLEARED, hasStoredRows, seenMs, type Deliveries } from './deliveries.js';

const KEEP_RECORDS_MS = 90 * 24 * HOUR_MS;

/** It is part of the stored format. */
export function fingerprintOf(path: string, contentHash: string): string {
  return idOf(`${contentHash} ${path}`).slice(0, 16);
}

export async function readFingerprints(journal: Journal): Promise<Set<string>> {
  return new Set((await journal.readNote('cleared'))?.match(/.{16}/g));
}

/** `walk` gives every file in the landing place. */
export async function clearOldDeliveries(
  journal: Journal,
  deliveries: Deliveries,
  walk: () => Promise<TaggedFile[]>,
): Promise<void> {
  const { runtime, database } = journal.context;
  const all = [...deliveries.byPath.values()].sort((a, b) => seenMs(a) - seenMs(b));
  // With snapshots, the last one is the table.
  const last = all.findLast((each) => each.content_hash !== null);
  const aged = all.filter((each) => each !== last && runtime.now() - seenMs(each) > KEEP_RECORDS_MS);
  if (aged.every(({ path }) => path === CLEARED)) return;
  const present = new Set((await walk()).map(({ name }) => name));
  const old = aged.filter(({ path }) => !present.has(path));
  const gone = old.filter(({ path }) => path !== CLEARED);
  if (gone.length === 0) return;
  const fingerprints = await readFingerprints(journal);
  for (const { path, content_hash: hash } of gone) if (hash !== null) fingerprints.add(fingerprintOf(path, hash));
  const newest = old.findLast((each) => each.content_hash !== null);
  const rowCount = old.filter(hasStoredRows).reduce((sum, each) => sum + Number(each.row_count), 0);
  await database.transaction(async () => {
    await deliveries.remove(gone.map(({ path }) => path));
    if (!newest) return;
    await journal.writeNote('cleared', [...fingerprints].join(''));
    await deliveries.save([{ ...newest, path: CLEARED, row_count: rowCount, source_version: null, error: null }]);
  });
}
