/** The key of landed files, whose paths may say what their rows do not: the site, the machine or the day. */
import { VARCHAR } from '@duckdb/node-api';
import { findColumn, namesOf, unusedName, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { namesThing } from './column-roles.js';
import type { Draft } from './draft.js';
import { proposeKey, type KeyProposal } from './safe-key.js';

const DAY = String.raw`20[1-4]\d\W?(0[1-9]|1[0-2])(\W?[0-3]\d([T -]?\d\d\W?\d\d(\W?\d\d)?Z?)?)?\b|\b\d\d?\W\d\d?\W20\d\d`;
const WORDS = [
  String.raw`(export|data|log|file|report|part|day|week|rev)[- ]?\d{0,2}|copy|new|old|final|latest`,
  'jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?',
  '(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?',
].join('|');
/** What differs between two exports of one machine: the ending, a date, a serial number, a word such as "copy". */
const EXPORT_MARKS = String.raw`(\.[a-z]\w*)+$|part-\d+[^/]*|${DAY}|\(\d+\)|(^|/)\d\d?\.[a-z.]+$|\b(${WORDS})\b`;

/** SQL for what is left of a path without them. */
const seriesOf = (file: string): string =>
  `trim(regexp_replace(replace(${file}, '_', ' '), ${quoteText(EXPORT_MARKS)}, '', 'gi'), ' -./')`;

const folderValueOf = (file: string, name: string): string => `regexp_extract(${file}, '(^|/)${name}=([^/]*)/', 2)`;

type FileKey = Pick<Draft, 'key' | 'candidates' | 'prepare' | 'keyNotice' | 'columns'> & { fileColumn?: string };

interface Sample {
  workspace: Workspace;
  rows: Relation;
  /** SQL for a row's path. */
  path: string;
}

async function exists({ workspace }: Sample, query: string): Promise<boolean> {
  return (await workspace.count({ sql: `(${query} LIMIT 1)`, columns: [] })) > 0;
}

/**
 * How the files of the sample share keys: with the same values, as overlapping exports do, or with others. Values that never
 * change tell nothing, since two idle machines have them too.
 */
async function sharing({ workspace, rows }: Sample, key: string): Promise<'unknown' | 'same rows' | 'other rows'> {
  const values = `hash(${[0, ...namesOf(rows.columns).map(quoteName)].join(', ')})`;
  const [{ same = 0, other = 0 } = {}] = await workspace.rows<{ same: number; other: number }>(
    `SELECT count(DISTINCT low) FILTER (low = high)::INTEGER AS same, count(*) FILTER (low < high)::INTEGER AS other
     FROM (SELECT min(${values}) AS low, max(${values}) AS high FROM ${rows.sql} GROUP BY ${key} HAVING count(*) > 1)`,
  );
  if (other > 0 && other >= same) return 'other rows';
  return same > 1 + 10 * other ? 'same rows' : 'unknown';
}

/** What of the path belongs in the key: nothing, the machine that it names, or all of it. */
async function partOfPath(
  sample: Sample,
  proposal: KeyProposal,
  folders: string[],
): Promise<'series' | 'all' | undefined> {
  const { key, basis, columns } = proposal;
  const { rows, path } = sample;
  if (basis === 'name') {
    // Quantities with no time are those of the day in the file's name.
    const others = columns.filter(({ name }) => !key.includes(name));
    const areReadings = others.length > 0 && others.every(({ role }) => role === 'measure');
    const dated = `FROM ${rows.sql} WHERE regexp_matches(replace(${path}, '_', ' '), ${quoteText(DAY)})`;
    return areReadings && folders.length === 0 && (await exists(sample, dated)) ? 'all' : undefined;
  }
  if (basis !== 'time') return undefined;
  const values = columns
    .filter(({ name, role }) => role !== 'counter' && !key.includes(name))
    .flatMap(({ name }) => findColumn(rows.columns, name) ?? []);
  const compared = { ...sample, rows: { ...rows, columns: values } };
  const whole = [...folders, nameList(key)].join(', ');
  const shared = await sharing(compared, whole);
  const isNamed = folders.length > 0 || key.some(namesThing);
  if (shared === 'same rows' || (shared === 'unknown' && isNamed)) return undefined;
  if ((await sharing(compared, `${seriesOf(path)}, ${whole}`)) !== 'other rows') return 'series';
  // With the machine in the row, other values for one time are a correction.
  return isNamed ? undefined : 'all';
}

const NOTICES = {
  series:
    'The rows may not say which machine they are from, so the key has the path without its dates. If all files are from one machine, take it out of the key.',
  all: 'Only the path tells the rows of two files apart, so the key has it. If exports overlap, take it out of the key.',
  values:
    'The rows have only a number, which may start again in the next file, so the key has their other columns too. If the number is for good, keep only that.',
};

/** `rows` are stored, and have the column `pathColumn` beside those that they list. With `isOneFile`, the path never changes. */
export async function fileKey(
  workspace: Workspace,
  rows: Relation,
  pathColumn: string,
  isOneFile: boolean,
): Promise<FileKey> {
  const path = quoteName(pathColumn);
  const proposal = await proposeKey(workspace, rows, path);
  const { key, basis, candidates } = proposal;
  const plain = { key, candidates, columns: rows.columns, keyNotice: basis === 'values' ? NOTICES.values : undefined };
  if (isOneFile) return plain;

  const paths = await workspace.rows<{ path: string }>(`SELECT DISTINCT ${path} AS path FROM ${rows.sql} ORDER BY 1`);
  const named = paths.flatMap((each) =>
    [...each.path.matchAll(/(?<=^|\/)(\w+)=[^/]*(?=\/)/g)].map(([, name = '']) => name),
  );
  const folders = [...new Set(named)].filter((name) => !findColumn(rows.columns, name));
  const part = await partOfPath(
    { workspace, rows, path },
    proposal,
    folders.map((name) => folderValueOf(path, name)),
  );
  if (folders.length === 0 && !part) return plain;

  const fileColumn = unusedName([...rows.columns, ...folders.map((name) => ({ name }))], 'file');
  const prepare = Object.fromEntries(folders.map((name) => [name, folderValueOf(fileColumn, name)]));
  if (part === 'series') prepare[unusedName(rows.columns, 'series')] = seriesOf(fileColumn);
  const added = [...Object.keys(prepare), ...(part === 'all' ? [fileColumn] : [])];
  return {
    fileColumn,
    prepare,
    columns: [...rows.columns, { name: fileColumn, type: VARCHAR }],
    key: key.length > 0 ? [...added, ...key] : [],
    candidates: candidates.map((candidate) => [...added, ...candidate]),
    keyNotice: part ? NOTICES[part] : plain.keyNotice,
  };
}
