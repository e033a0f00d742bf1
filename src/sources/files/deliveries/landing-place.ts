/** Tells whether the journal's rows came from the landing place that the pipeline names now. */
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, relative } from 'node:path';
import { ContextualizerError } from '../../../errors.js';
import { Watermarks } from '../../../state/watermarks.js';
import { isBlobUrl } from '../../../storage/blob-address.js';
import type { TaggedFile } from '../../../storage/storage.js';
import type { Journal } from '../../journal/journal.js';
import type { Place } from '../../journal/place.js';
import type { SourceContext } from '../../source.js';
import { hasStoredRows, type Deliveries } from './deliveries.js';
import { hasContent, type Landing } from './fetch-file.js';
import type { Delivery } from './file-ledger.js';
import { readMemory } from '../column-notes.js';

export function placeOf({ pipeline }: SourceContext, url: string): Place {
  if (isBlobUrl(url)) return { address: url };
  return { address: existsSync(url) ? realpathSync(url) : url, relative: relative(dirname(pipeline.file), url) };
}

/** The address that the journal's rows came from, if it is another than `now`. */
export async function otherAddress(
  journal: Journal,
  stored: Place | undefined,
  now: Place,
): Promise<string | undefined> {
  const { context } = journal;
  if (stored) {
    const isSame = stored.address === now.address || (now.relative !== undefined && stored.relative === now.relative);
    return isSame ? undefined : stored.address;
  }
  // An earlier release kept only the whole path, with the watermarks. A project that has moved keeps the folder's name.
  if (await journal.isEmpty()) return undefined;
  const watermarks = new Watermarks(context.workspace, context.database);
  const own = await watermarks.read(
    (await watermarks.list()).filter((each) => each.pipeline === context.pipeline.name),
  );
  const url = own.sort((a, b) => b.updatedMs - a.updatedMs)[0]?.sourceUrl;
  if (url === undefined || placeOf(context, url).address === now.address) return undefined;
  return now.relative !== undefined && !isBlobUrl(url) && basename(url) === basename(now.relative) ? undefined : url;
}

/** Whether the files prove a move: the new place has all that was stored, or has the very files of a folder that is gone. */
export async function hasMovedHere(
  { landing, journal, deliveries }: { landing: Landing; journal: Journal; deliveries: Deliveries },
  listed: TaggedFile[],
  from: string,
): Promise<boolean> {
  const files = new Map(listed.map((file) => [file.name, file]));
  const stored = [...deliveries.byPath.values()].filter(hasStoredRows);
  const areHere = async (some: Delivery[]): Promise<boolean> => {
    for (const { path, content_hash: hash } of some) {
      const file = files.get(path);
      if (!file || !(await hasContent(landing, file, hash))) return false;
    }
    return some.length > 0;
  };
  // Renaming a folder leaves even the change times of its files.
  const untouched = stored.filter(({ path, tag }) => files.get(path)?.tag === tag);
  if (!isBlobUrl(from) && !existsSync(from) && (await areHere(untouched))) return true;
  return !(await readMemory(journal)).hasReplacedFiles && areHere(stored);
}

export function otherPlaceError({ pipeline }: SourceContext, from: string, to: string): ContextualizerError {
  return new ContextualizerError(
    `The journal of ${pipeline.name} has the rows of ${from}, but source.url is now ${to}, so nothing was changed. ` +
      `If that is a mistake, correct source.url. If the landing place has moved, keep its rows with "contextualizer run ${pipeline.name} --moved". ` +
      `To erase them, and keep only what the new place holds, run "contextualizer run ${pipeline.name} --reread --allow-loss".`,
  );
}
