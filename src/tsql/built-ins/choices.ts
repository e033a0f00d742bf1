/** CASE, and the functions that return one of their arguments. */
import { reject } from '../errors.js';
import { sortKey, uncollated } from '../values/collations.js';
import { compare } from '../values/comparisons.js';
import { asInteger, convert, unified } from '../values/conversions.js';
import type { SqlType } from '../values/types.js';
import { once, typed, type Value } from '../values/value.js';
import { scalar, variadic, type ScalarFunction } from './signature.js';

function requireTyped(values: Value[]): Value[] {
  if (values.every(({ type }) => type.family === 'null'))
    reject('every choice is a bare NULL. CAST one of them to a type.');
  return values;
}

/** The result of the first test that holds. A further result is for ELSE. */
export function choice(tests: string[], results: Value[]): Value {
  const { type, sqls } = unified(requireTyped(results));
  const branches = sqls.map((sql, index) => (tests[index] ? `WHEN ${tests[index]} THEN ${sql}` : `ELSE ${sql}`));
  return typed(`CASE ${branches.join(' ')} END`, type);
}

/** The lowest or highest value of a list, in SQL Server's order. NULL does not count. */
export function extremeOf(list: string, type: SqlType, which: 'min' | 'max'): string {
  if (type.family !== 'text' && type.family !== 'guid') return `list_aggregate(${list}, '${which}')`;
  const member = type.family === 'text' ? uncollated('"$member"') : '"$member"';
  const pairs = `list_transform(${list}, lambda "$member": CASE WHEN "$member" IS NOT NULL
    THEN row(${sortKey({ sql: member, type })}, ${member}) END)`;
  return `list_aggregate(${pairs}, '${which}')[2]`;
}

const extreme = (which: 'min' | 'max') =>
  variadic(1, (...values) => {
    const { type, sqls } = unified(values);
    return typed(extremeOf(`[${sqls.join(', ')}]`, type, which), type);
  });

export const CHOICE_FUNCTIONS: Record<string, ScalarFunction> = {
  // Unlike COALESCE, it has the type of its first argument, so it may cut the second short.
  ISNULL: scalar((value, fallback) => {
    if (value.type.family === 'null') return { sql: fallback.sql, type: fallback.type };
    return typed(`coalesce(${value.sql}, ${convert(fallback, value.type).sql})`, {
      ...value.type,
      graph: fallback.type.graph,
    });
  }),
  COALESCE: variadic(2, (...values) => {
    const { type, sqls } = unified(requireTyped(values));
    return typed(`coalesce(${sqls.join(', ')})`, type);
  }),
  NULLIF: scalar((value, other) => {
    requireTyped([value]);
    return typed(
      once([value, other], (a, b) => `CASE WHEN ${compare(a, '=', b)} THEN NULL ELSE ${a.sql} END`),
      value.type,
    );
  }),
  CHOOSE: variadic(2, (index, ...values) =>
    choice(
      values.map((_, at) => `${asInteger(index).sql} = ${at + 1}`),
      values,
    ),
  ),
  GREATEST: extreme('max'),
  LEAST: extreme('min'),
};
