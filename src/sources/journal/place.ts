/** Where a journal's rows came from. */
import type { Journal } from './journal.js';

/** It is part of the stored format. */
export interface Place {
  /** In one spelling, with no secret. */
  address: string;
  /** Of a local folder: the way to it from the pipeline's file, which stays when the whole project moves. */
  relative?: string;
  /** The journal's early versions hold the rows of another place. */
  hasOtherPast?: boolean;
}

/** Undefined for a new journal, and for one that an earlier release wrote. */
export async function readPlace(journal: Journal): Promise<Place | undefined> {
  const text = await journal.readNote('place');
  return text === undefined ? undefined : (JSON.parse(text) as Place);
}

/** Call it in a transaction. */
export function writePlace(journal: Journal, place: Place): Promise<void> {
  return journal.writeNote('place', JSON.stringify(place));
}

/** Writes only what is new. */
export async function keepPlace(journal: Journal, stored: Place | undefined, place: Place): Promise<void> {
  if (stored?.address === place.address && stored.relative === place.relative) return;
  await journal.context.database.transaction(() => writePlace(journal, { ...stored, relative: undefined, ...place }));
}
