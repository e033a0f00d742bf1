import { mapConcurrently } from '../../concurrency.js';
import { UsageError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { ifMissing, type Storage } from '../../storage/storage.js';
import { HOUR_MS } from '../../time-units.js';
import type { Job } from '../options.js';

/** A running job writes at least once an hour. A failed one can be resumed for this long. */
const DEAD_AFTER_MS = 3 * 24 * HOUR_MS;

/** A job's folder, or with no id, the one that holds them all. */
export async function openWorkArea(runtime: Runtime, id = ''): Promise<Storage> {
  const url = runtime.setting('WORK_URL');
  if (!url)
    throw new UsageError('The setting WORK_URL is not set. Set it to a container that every instance can write.');
  return runtime.openStorage((await runtime.expand(url)).replace(/\/*(\?|$)/, `/${id}$1`), '.');
}

/** The notes go first: rows without their note are computed again, but a note without its rows would fail. */
export async function clearWorkArea(area: Storage): Promise<void> {
  const files = await area.walk().catch(ifMissing([]));
  const rank = (name: string): number => (name === 'job.json' ? 2 : name.endsWith('.json') ? 0 : 1);
  for (const turn of [0, 1, 2])
    await mapConcurrently(
      files.filter(({ name }) => rank(name) === turn),
      ({ name }) => area.remove(name),
    );
}

export async function removeDeadWorkAreas(runtime: Runtime, pipeline: string): Promise<void> {
  if (!runtime.setting('WORK_URL')) return;
  const all = await openWorkArea(runtime);
  const files = await all.walk().catch(ifMissing([]));
  const recent = files.filter(({ modifiedMs }) => runtime.now() - modifiedMs < DEAD_AFTER_MS);
  const alive = new Set(recent.map(({ name }) => name.split('/')[0]));
  for (const { name } of files) {
    const [, id] = /^([\da-f]{32})\/job\.json$/.exec(name) ?? [];
    if (!id || alive.has(id)) continue;
    const job = JSON.parse(String(await all.read(name))) as Job;
    if (job.pipeline === pipeline) await clearWorkArea(await openWorkArea(runtime, id));
  }
}
