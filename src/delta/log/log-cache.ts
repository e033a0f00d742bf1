import type { StoredFile, TaggedFile } from '../../storage/storage.js';
import type { Action } from './actions.js';

/** A file's action takes a few kilobytes at most, with its statistics. */
const MAX_ACTIONS = 20_000;

/** The least recently used come first. */
const cached = new Map<string, Action[]>();
let actionCount = 0;

/**
 * Keeps the actions of log files for later passes in this process. Each pass still lists the log, and a file counts as
 * the same only if that listing gives it the same tag.
 */
export async function actionsOf(
  address: string,
  files: (StoredFile | TaggedFile)[],
  read: () => Promise<Action[]>,
): Promise<Action[]> {
  if (!files.every((file) => 'tag' in file)) return read();
  const key = JSON.stringify([address, files.map(({ name, tag }) => [name, tag])]);
  const actions = cached.get(key) ?? (await read());
  if (actions.length === 0 || actions.length > MAX_ACTIONS) return actions;
  if (!cached.delete(key)) actionCount += actions.length;
  cached.set(key, actions);
  for (const [oldest, { length }] of cached) {
    if (actionCount <= MAX_ACTIONS) break;
    cached.delete(oldest);
    actionCount -= length;
  }
  return actions;
}
