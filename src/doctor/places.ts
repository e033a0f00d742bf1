/** The doctor's own folders, beside those that the app writes. */
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { loadPipelines } from '../definition/load.js';
import { canonicalName } from '../definition/targets.js';
import type { Runtime } from '../runtime/runtime.js';
import { canonicalUrl, isBlobUrl, parseBlobAddress } from '../storage/blob-address.js';
import { ifMissing, type Storage } from '../storage/storage.js';

/** It may lie inside a table that fills a whole container, whose readers pass over a name with an underscore in front. */
const FOLDER = '_contextualizer_doctor';

export interface Place {
  /** The folder that holds the doctor's, with no secret. */
  name: string;
  open(): Promise<Storage>;
  /** For a pipeline file. */
  urlOf(path: string): string;
  /** Removes the doctor's folder, with whatever a killed run left in it. */
  clear(): Promise<void>;
}

/** The given folder; or else those of the Delta targets, GOLD_URL and WORK_URL. */
export async function findPlaces(runtime: Runtime, given?: string): Promise<Place[]> {
  if (given !== undefined) return [placeIn(runtime, given, '.', 0)];
  // Pipeline files are not the doctor's subject: `check` names their mistakes.
  const { pipelines } = await loadPipelines(runtime).catch(() => ({ pipelines: [] }));
  const places = pipelines.flatMap(({ file, targets }) =>
    targets.flatMap((target) => (target.type === 'delta' ? placeIn(runtime, target.url, dirname(file), 1) : [])),
  );
  for (const url of ['GOLD_URL', 'WORK_URL'].flatMap((name) => runtime.setting(name) ?? []))
    places.push(placeIn(runtime, await runtime.expand(url), '.', 0));
  return [...new Map(places.map((place) => [place.name, place])).values()];
}

function placeIn(runtime: Runtime, url: string, directory: string, levelsUp: 0 | 1): Place {
  if (isBlobUrl(url)) {
    const address = parseBlobAddress(url);
    const segments = address.path.split('/').filter(Boolean);
    const path = segments.slice(0, segments.length - levelsUp).join('/');
    return blobPlace(runtime, canonicalUrl({ ...address, path }), address.query);
  }
  let folder = canonicalName('delta', url, directory) ?? url;
  if (levelsUp) folder = dirname(folder);
  // A folder that is yet to be made would stay behind.
  while (!existsSync(folder) && folder !== dirname(folder)) folder = dirname(folder);
  const own = join(folder, FOLDER);
  return {
    name: folder,
    open: () => runtime.openStorage(own, '.'),
    urlOf: (path) => join(own, path),
    clear: () => rm(own, { recursive: true, force: true }),
  };
}

function blobPlace(runtime: Runtime, name: string, sas: string): Place {
  const at = (path: string): string => `${encodeURI(name)}${path}${sas}`;
  const open = (): Promise<Storage> => runtime.openStorage(at(`/${FOLDER}`), '.');
  return {
    name,
    open,
    urlOf: (path) => at(`/${FOLDER}/${path}`),
    async clear() {
      const storage = await open();
      // With a hierarchical namespace, folders are listed too, and can go only once they are empty.
      const paths = (await storage.walk().catch(ifMissing([]))).map((file) => file.name).sort();
      for (const path of paths.toReversed()) await storage.remove(path);
      if (paths.length > 0) await (await runtime.openStorage(at(''), '.')).remove(FOLDER);
    },
  };
}
