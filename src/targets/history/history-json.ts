/** A nested value is stored as JSON, whose text changes when its type gains a field or has them in another order. */
import { project, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName, sameValues } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

/** SQL for what a JSON text says, less its empty fields. Its numbers come as text too, since `json_tree` rounds them. */
function meaningOf(json: string): string {
  return String.raw`((SELECT list_sort(list(fullkey || '=' || coalesce(atom::VARCHAR, type)))
    FROM json_tree(if(json_valid(${json}), ${json}, NULL)) WHERE type <> 'NULL' OR ends_with(fullkey, ']')),
    list_sort(regexp_extract_all(${json}, '[:,\[](-?\d[\d.]*)', 1)))`;
}

/** The keys whose JSON in this column differs from the stored one only in its text, each with the new text. */
export function respelledJson(
  workspace: Workspace,
  key: string[],
  column: string,
  sides: { stored: Relation; rows: Relation },
): Promise<Relation & { rowCount: number }> {
  const name = quoteName(column);
  const [stored, rows] = [sides.stored, sides.rows].map(
    (side) => `(SELECT ${nameList(key)}, min(${name}) AS ${name} FROM ${project(side, [...key, column]).sql}
                GROUP BY ALL HAVING min(${name}) = max(${name}) AND count(${name}) = count(*))`,
  );
  const names = key.map((_, index) => `k${index}`);
  return workspace.store(
    `SELECT ${names.map((each, index) => `${each} AS ${quoteName(key[index] ?? '')}`).join(', ')}, new_text AS ${name}
     FROM (SELECT ${nameList(key, 'r')}, s.${name}, r.${name} FROM ${rows} r JOIN ${stored} s ON ${sameValues(key, 'r', 's')}
           WHERE r.${name} <> s.${name}) pairs(${names.join(', ')}, old_text, new_text)
     WHERE ${meaningOf('pairs.old_text')} = ${meaningOf('pairs.new_text')}`,
  );
}
