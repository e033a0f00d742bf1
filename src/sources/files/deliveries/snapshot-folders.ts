/** Each snapshot replaces the one before, which is wrong for two that describe different things, such as two plants. */
import { posix } from 'node:path';
import type { TaggedFile } from '../../../storage/storage.js';
import { CLEARED, seenMs, type Deliveries } from './deliveries.js';
import { fileFilter } from './landing.js';
import { UnreadableFile } from '../limits.js';

/** What tells one time from another in the name of a folder: an id, a count, a date, or the name of a month or a day. */
const OF_A_TIME = new RegExp(
  [
    String.raw`[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}`,
    String.raw`(?<![a-z])(year|month|day|date|dt|hour|minute|week|k?w|[ymdhqv]|version|run|batch|export|snapshot)[ =_-]?\d([\dtz:._ -]*\d)?z?`,
    String.raw`(\d\d?[._-]){0,2}(?<!\d)(19|20)\d\d([\dtz:._ -]*\d)?z?`,
    String.raw`\d\d([._-]\d\d){2}|\d{6,}|(?<=^|/)[\d._-]+(?=/|$)`,
    String.raw`(\d\d?[ ._-]?)?(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|(nov|dec)(ember)?)(?![a-z])([ ._-]?\d+)*`,
    String.raw`(?<![a-z])(mon|tue|wed|thu|fri|sat|sun|(mon|tues|wednes|thurs|fri|satur|sun)day)(?![a-z])`,
  ].join('|'),
  'g',
);

/** The same for folders whose names differ only by a time. */
export function seriesOf(path: string): string {
  return posix
    .dirname(path.toLowerCase())
    .replace(OF_A_TIME, '')
    .replace(/[^\p{L}\d]/gu, '');
}

/** @throws UnreadableFile if the stored snapshot came from a folder of another series. */
export function requireSameSeries({ name }: TaggedFile, deliveries: Deliveries, pattern: string | undefined): void {
  const stored = [...deliveries.byPath.values()].filter((each) => each.content_hash !== null && each.path !== CLEARED);
  const path = stored.sort((a, b) => seenMs(b) - seenMs(a))[0]?.path;
  if (path === undefined || seriesOf(path) === seriesOf(name) || !fileFilter(pattern)({ name: path, size: 1 })) return;
  throw new UnreadableFile(
    `with snapshot: true it would replace all the rows of ${path}, which is in another folder. ` +
      `To keep both, give each folder a pipeline of its own, or deliver them in one zip archive. ` +
      `If it is a newer state of the same table, land it in the same folder, or set pattern to leave the other out.`,
  );
}
