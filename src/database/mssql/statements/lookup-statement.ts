import type { LookupRequest } from '../../database.js';
import { bracket } from './quoting.js';
import {
  aroundQuery,
  asStored,
  EXACT_COLLATION,
  isCollated,
  isComparable,
  readable,
  sameValue,
  type ServerColumn,
} from './statements.js';

/** Text as a loose lookup compares it. */
export function looseText(value: string): string {
  return `LOWER(LTRIM(RTRIM(CONVERT(nvarchar(max), ${value})))) COLLATE ${EXACT_COLLATION}`;
}

/** `staged` has the columns `c0` (the id), `c1`… for the inputs, in the types of `on`. */
export function lookupStatement(
  { query, match }: Pick<LookupRequest, 'query' | 'match'>,
  on: ServerColumn[],
  outputs: ServerColumn[],
  staged: string,
): string {
  const sidesOf = (column: ServerColumn, index: number): [string, string] => [
    `q.${bracket(column.name)}`,
    `s.c${index + 1}`,
  ];
  const isLoose = (column: ServerColumn): boolean => match === 'loose' && isCollated(column);
  const conditions = on.map((column, index) =>
    isLoose(column) ? sidesOf(column, index).map(looseText).join(' = ') : sameValue(...sidesOf(column, index), column),
  );
  const answers = outputs.map((column, index) => `${readable(`q.${bracket(column.name)}`, column)} AS _out${index}`);
  const select = (from: string, ...more: string[]): string =>
    `SELECT ${['s.c0 AS _id', ...answers].join(', ')} FROM ${from} JOIN ${staged} AS s ON ${[...more, ...conditions].join(' AND ')}`;

  // A collation that ignores case finds the loose matches in an index, except those that begin with a space.
  const at = on.findIndex((column) => isLoose(column) && isComparable(column) && /_CI_/i.test(column.collation ?? ''));
  const indexed = on[at];
  if (!indexed) return aroundQuery(query, select);
  const [stored, given] = sidesOf(indexed, at);
  return aroundQuery(
    query,
    (from) =>
      `${select(from, `${stored} = ${asStored(given, indexed)}`)}\nUNION ALL ${select(from, `${stored} LIKE ' %'`)}`,
  );
}
