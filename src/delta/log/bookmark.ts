import type { LogState } from './actions.js';
import type { KnownVersion } from '../reader.js';
import { parseSchema } from './schema.js';

/** `marker` is the size and time of the version's commit file. If they differ later, the table has been made again. */
export type Bookmark = LogState & { marker: string };

export function parseBookmark({ bookmark }: KnownVersion): Bookmark {
  return JSON.parse(bookmark) as Bookmark;
}

export function hasVoidColumn(known: KnownVersion): boolean {
  return parseSchema(parseBookmark(known)).fields.some((field) => field.type === 'void');
}
