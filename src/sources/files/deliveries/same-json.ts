import type { Field } from '../../../transform/fields.js';
import type { Relation } from '../../../workspace/relation.js';
import { nameList } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';

/** SQL for whether two JSON texts differ only in the order of their members. */
function isReordered(a: string, b: string): string {
  const leaves = (text: string): string =>
    `(SELECT list((t.fullkey, t.type, t.atom::VARCHAR) ORDER BY t.fullkey, t.id) FROM json_tree(TRY_CAST(${text} AS JSON)) t)`;
  return `${leaves(a)} = ${leaves(b)}`;
}

/** The rows, with the text that `held` has for their key wherever a nested value only has its members in another order. */
export async function withHeldJson(
  workspace: Workspace,
  rows: Relation,
  held: Relation,
  key: string[],
  nested: Field[],
): Promise<Relation> {
  // `json_tree` rounds long numbers.
  const digits = (text: string): string => String.raw`list_sort(regexp_extract_all(${text}, '\d+'))`;
  for (const { name } of nested) {
    const alike = await workspace.store(
      `SELECT ${nameList(key)}, r.${name} AS arrived, min(h.${name}) AS held FROM ${rows.sql} r JOIN ${held.sql} h USING (${nameList(key)})
       WHERE r.${name} <> h.${name} AND strlen(r.${name}) = strlen(h.${name}) AND ${digits(`r.${name}`)} = ${digits(`h.${name}`)}
       GROUP BY ALL`,
    );
    if (alike.rowCount === 0) continue;
    const same = await workspace.store(`FROM ${alike.sql} WHERE ${isReordered('arrived', 'held')}`);
    const on = [...key.map((part) => `r.${part} = s.${part}`), `r.${name} = s.arrived`].join(' AND ');
    rows = {
      sql: `(SELECT r.* REPLACE (coalesce(s.held, r.${name}) AS ${name}) FROM ${rows.sql} r LEFT JOIN ${same.sql} s ON ${on})`,
      columns: rows.columns,
    };
  }
  return rows;
}
