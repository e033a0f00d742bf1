/** Repeats a lookup's conditions inside its query, so that DuckDB can start from a few rows. */
import { quoteName } from '../../workspace/sql.js';
import { ignoresCase } from '../values/collations.js';
import { declared, type SqlType } from '../values/types.js';
import type { Query } from './query.js';
import type { Narrowing, SelectOutline } from './scope.js';
import type { Select } from './select.js';

const PLAIN_COLUMN = /^(?:decode\(encode\()?("(?:[^"]|"")*")\.("(?:[^"]|"")*")(?:\)\))?$/;

/** DuckDB orders the joins of one SELECT at a time, so only a condition inside it helps. */
export function narrow({ scope, items, isDistinct, conditions }: Select, narrowing: Narrowing): void {
  if (scope.sources.length === 1 || scope.needsAllRows) return;
  for (const [index, condition] of narrowing) {
    const item = items[index];
    if (!item || !PLAIN_COLUMN.test(item.sql)) continue;
    const mergesCase = isDistinct && item.type.family === 'text' && ignoresCase(item.type);
    conditions.push(condition(mergesCase ? `(${item.sql} COLLATE NOCASE)` : item.sql, isDistinct));
  }
}

/** Adds to `found` each SELECT with a SHORTEST_PATH from which a narrowed column of the query comes unchanged. */
export function tracePaths(
  selects: SelectOutline[],
  { columns }: Query,
  narrowing: Narrowing,
  found: Map<number, Narrowing>,
): void {
  for (const [index, condition] of narrowing) {
    const type = columns[index]?.type;
    for (const [position, at] of type ? selects.flatMap((select) => pathItems(select, index, type)) : [])
      found.set(position, new Map([...(found.get(position) ?? []), [at, condition]]));
  }
}

/** Text of any length is the same text. */
function isAlike(one: SqlType, other: SqlType): boolean {
  if (one.family !== 'text' || other.family !== 'text') return declared(one) === declared(other);
  return one.name === other.name && ignoresCase(one) === ignoresCase(other);
}

function pathItems(
  { position, scope, items }: SelectOutline,
  index: number,
  type: SqlType,
): [position: number, index: number][] {
  const item = items[index];
  const [, alias, field] = PLAIN_COLUMN.exec(item?.sql ?? '') ?? [];
  const source = scope.sources.find((each) => quoteName(each.alias) === alias);
  if (!item || !source || scope.needsAllRows || !isAlike(item.type, type)) return [];
  // Another reader of a WITH query may need its other rows.
  const inner = (source.cte?.reads === 1 ? source.cte.selects : source.selects) ?? [];
  const at = source.columns.findIndex((column) => quoteName(column.field) === field);
  const deeper = inner.flatMap((select) => pathItems(select, at, type));
  return scope.paths.size > 0 ? [[position, index], ...deeper] : deeper;
}
