/**
 * Proposes a key that later rows are unlikely to break. Being unique in a sample is not enough: a key that lacks a column
 * lets one machine's rows replace another's. So it takes in the columns that the sample holds constant, too.
 */
import { namesOf, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { sampledColumns, type Role, type SampledColumn } from './column-roles.js';

export const ROWS_SAMPLED = 100_000;

const MAX_KEY_COLUMNS = 8;
const MAX_CANDIDATES = 4;
/** With fewer rows, a column is often unique by chance. */
const ROWS_THAT_TELL = 20;

export interface KeyProposal {
  /** Empty if the user must choose. */
  key: string[];
  /** What the key rests on. With `values`, it has the measures too, since the rows have only a number that may restart. */
  basis?: 'record' | 'time' | 'name' | 'values';
  /** For the user to choose from: each is filled and unique in the sample. */
  candidates: string[][];
  columns: SampledColumn[];
}

type Plan = [basis: KeyProposal['basis'], columns: SampledColumn[]];

/** The best first. */
function plansFor(all: SampledColumn[], rowCount: number, isTable: boolean): Plan[] {
  const usable = all.filter(({ fitsKey }) => fitsKey);
  const having = (...roles: Role[]): SampledColumn[] => usable.filter(({ role }) => roles.includes(role));
  const labels = having('record', 'name', 'label');
  const times = having('time');
  // Orders may be numbered for each plant, and a sample may have only one.
  const scope = having('name').filter(({ isConstant }) => isConstant);
  // A table has no next file in which its numbers could start again.
  const ids = having('record', ...(isTable ? (['counter'] as const) : [])).filter(({ isUnique }) => isUnique);
  const plans = ids.map((id): Plan => ['record', [...scope, id]]);
  // A name with gaps cannot be in a key, and the rows cannot be told apart without it.
  const lacksName = labels.length === 0 && all.some(({ role, isConstant }) => role === 'name' && !isConstant);
  if (lacksName) return plans;

  if (times.length > 0) {
    const single = rowCount >= ROWS_THAT_TELL && labels.find(({ isUnique }) => isUnique);
    const about = single ? [...labels.filter(({ isConstant }) => isConstant), single] : labels;
    return [...plans, ['time', [...about, ...times]]];
  }
  const [counter] = having('counter');
  if (counter?.name.toLowerCase() === 'id') plans.push(['record', [...scope, counter]]);
  if (counter && labels.length === 0) return [...plans, ['values', [counter, ...having('measure', 'state')]]];
  // A register starts with what identifies its rows.
  const names = labels.filter(({ role }, index) => role !== 'label' || index === 0);
  return [
    ...plans,
    ...names.map((_, index): Plan => ['name', [...scope, ...names.slice(0, index + 1)]]),
    ...(counter ? [['values', [counter, ...labels]] satisfies Plan] : []),
  ];
}

/** Narrower and wider than a safe key. */
function candidatesFor(all: SampledColumn[]): SampledColumn[][] {
  const usable = all.filter(({ fitsKey }) => fitsKey);
  const naming = usable.filter(({ role }) => !['measure', 'state', 'counter'].includes(role));
  const others = usable.filter((column) => !naming.includes(column));
  return [
    ...usable.filter(({ isUnique, role }) => isUnique && role !== 'measure').map((column) => [column]),
    naming,
    ...others.slice(0, MAX_KEY_COLUMNS).map((column) => [...naming, column]),
    usable,
  ];
}

/** `sample` must be stored. For files, `file` is SQL for a row's file, since a later file may repeat a key. */
export async function proposeKey(workspace: Workspace, sample: Relation, file?: string): Promise<KeyProposal> {
  const columns = await sampledColumns(workspace, sample, file ?? '0');
  const inOrder = (some: SampledColumn[]): string[] => namesOf(columns.filter((column) => some.includes(column)));
  const hasGroup = async (by: string[], condition: string): Promise<boolean> => {
    const sql = `(SELECT 1 FROM ${sample.sql} GROUP BY ${by.join(', ')} HAVING ${condition} LIMIT 1)`;
    return (await workspace.count({ sql, columns: [] })) > 0;
  };
  const isUnique = async (key: string[]): Promise<boolean> =>
    key.length > 0 &&
    key.length <= MAX_KEY_COLUMNS &&
    !(await hasGroup([file ?? [], nameList(key)].flat(), 'count(*) > 1'));
  // A number that comes again with another time was given out twice.
  const time = columns.find(({ role }) => role === 'time');
  const isReused = async (key: string[]): Promise<boolean> =>
    time !== undefined && hasGroup([nameList(key)], `count(DISTINCT ${quoteName(time.name)}) > 1`);
  for (const [basis, some] of plansFor(columns, await workspace.count(sample), file === undefined)) {
    const key = inOrder(some);
    if ((await isUnique(key)) && !(basis === 'record' && (await isReused(key))))
      return { key, basis, candidates: [], columns };
  }

  const candidates = new Map<string, string[]>();
  for (const key of candidatesFor(columns).map(inOrder))
    if (candidates.size < MAX_CANDIDATES && (await isUnique(key))) candidates.set(JSON.stringify(key), key);
  return { key: [], candidates: [...candidates.values()], columns };
}
