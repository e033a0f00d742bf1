/** What the path of a landed file says about it. */
import { posix } from 'node:path';

const [MONTH, DAY] = [String.raw`(0[1-9]|1[0-2])`, String.raw`(0[1-9]|[12]\d|3[01])`];

/**
 * What tells one time from another in the name of a folder: an id, a named count, a date, or the name of a month or a day.
 * Any other number may be that of a plant.
 */
const OF_A_TIME = new RegExp(
  [
    String.raw`[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}`,
    String.raw`(?<![a-z])(year|month|day|date|dt|hour|minute|week|[ck]w|v|version|run|batch|export|snapshot)[ =_-]?\d([\dtz:._ -]*\d)?z?`,
    String.raw`(?<!\d)((\d\d?[._-]){1,2}(19|20)\d\d|(19|20)\d\d([._/-]?${MONTH}|[._/-]\d\d?(?!\d)|[._/ -]?[wqh]\d))([\dtz:._/ -]*\d)?z?`,
    String.raw`(?<!\d)(\d\d([._-]\d\d){2}|(2\d${MONTH}${DAY}|${DAY}${MONTH}20\d\d|${MONTH}${DAY}20\d\d)([t_-]\d+)?|1\d{9}(\d{3})?)(?!\d)`,
    String.raw`(?<=^|/)20[1-9]\d(?=/|$)|(?<!\d)20\d\d(?=[._ -]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))`,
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

/** Whether two paths differ only by times and numbers, as those of two days' or two machines' exports do. */
export function isSameSeries(a: string, b: string): boolean {
  const shapeOf = (path: string): string =>
    path
      .toLowerCase()
      .replace(OF_A_TIME, '#')
      .replace(/[\d#]+/g, '#');
  return shapeOf(a) === shapeOf(b);
}

/** As `done/log.csv`, `log.1.csv` and `log (2).csv` are after `log.csv`. */
export function isNamedAfter(path: string, original: string): boolean {
  const [, rest] = `/${path}`.split(`/${original.replace(/\.[^./]*$/, '')}`);
  return rest !== undefined && /^[^\p{L}\d/][^/]*$/u.test(rest);
}

/** For one of Spark's part files: the folder of its table, above any such as `site=North`. It is empty or ends in a slash. */
export function folderOfParts(path: string): string | undefined {
  const folders = path.split('/');
  if (!/^part-(r-|m-)?\d/.test(folders.pop() ?? '')) return undefined;
  while (folders.at(-1)?.includes('=') && folders.at(-1)?.toLowerCase().search(OF_A_TIME) === -1) folders.pop();
  return folders.map((folder) => `${folder}/`).join('');
}
