import { DuckDBTypeId } from '@duckdb/node-api';
import { isNested, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { anyNull, nameList } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

const { VARCHAR, DATE, TIME, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;

const MAX_IDS = 8;
const MAX_NAMES = 4;

function isNamedLikeId({ name, type }: Column): boolean {
  return (
    !isNested(type) &&
    /(^|[^a-z])(id|key|uuid)$|[a-z](Id|Key)$|(^|\P{L})(Id|Key)$/u.test(name.replace(/ID$|KEY$/, '_id'))
  );
}

export function idCandidates(columns: Column[]): string[][] {
  return namesOf(columns.filter(isNamedLikeId))
    .slice(0, MAX_IDS)
    .map((name) => [name]);
}

/** The first time, with its clock if that is a column of its own. Empty if there is none. */
export function timeColumns(columns: Column[]): string[] {
  const time = columns.find(({ type }) => [DATE, TIMESTAMP, TIMESTAMP_TZ].includes(type.typeId));
  const clock = columns.find(
    ({ name, type }) => type.typeId === TIME || (type.typeId === VARCHAR && /time|zeit|hour|heure|hora/i.test(name)),
  );
  return namesOf([time ?? [], (time?.type.typeId === DATE && clock) || []].flat());
}

/**
 * Ids, then a name with a time, then the time, and for a table without times, its first column. A name comes before the
 * time alone, since two tags can have one time in the next file though they have none in this.
 */
export function keyCandidates(columns: Column[]): string[][] {
  const time = timeColumns(columns);
  const names = namesOf(columns.filter((column) => column.type.typeId === VARCHAR || isNamedLikeId(column)));
  const isLikely = (name: string): boolean => /tag|name|asset|sensor|device|point|source|id$/i.test(name);
  const withTime = (some: string[]): string[][] =>
    some
      .filter((name) => !time.includes(name))
      .slice(0, MAX_NAMES)
      .map((name) => [name, ...time]);
  const [first] = columns;
  if (time.length === 0)
    return [
      ...idCandidates(columns),
      ...(first && !isNested(first.type) && first.type.typeId !== DuckDBTypeId.DOUBLE ? [[first.name]] : []),
    ];
  const isRegister =
    first?.type.typeId === VARCHAR &&
    columns.every(({ type }) => type.typeId !== TIMESTAMP_TZ && type.typeId !== TIMESTAMP) &&
    time.length === 1;
  return [
    ...idCandidates(columns),
    ...(isRegister ? [[first.name]] : []),
    ...withTime(names.slice(0, MAX_NAMES).filter(isLikely)),
    time,
    ...withTime(names.filter((name) => !isLikely(name))),
  ];
}

/** The first candidate that is filled and unique in these rows. Empty if none is. */
export async function likelyKey(workspace: Workspace, rows: Relation, candidates: string[][]): Promise<string[]> {
  for (const key of candidates) {
    const misfits = `(SELECT 1 FROM ${rows.sql} GROUP BY ${nameList(key)} HAVING count(*) > 1 OR ${anyNull(key)} LIMIT 1)`;
    if ((await workspace.count({ sql: misfits, columns: [] })) === 0) return key;
  }
  return [];
}
