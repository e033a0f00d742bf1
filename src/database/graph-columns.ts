/** The columns that SQL Graph adds to a node or an edge table. A server puts a suffix of its own on their names. */

export type GraphKind = 'node' | 'edge';

export const [FROM_ID, TO_ID, EDGE_ID] = ['$from_id', '$to_id', '$edge_id'] as const;

/** The name by which statements call a graph column, such as `$node_id`. Undefined for any other column. */
export function pseudoColumnOf({ name }: { name: string }): string | undefined {
  return /^(\$(?:node|edge|from|to)_id)(_[\dA-F]{32})?$/i.exec(name)?.[1];
}

/** Undefined for a plain table. */
export function graphKindOf(columns: { name: string; generated: boolean }[]): GraphKind | undefined {
  const names = columns.filter(({ generated }) => generated).map(pseudoColumnOf);
  return names.includes('$node_id') ? 'node' : names.includes(EDGE_ID) ? 'edge' : undefined;
}
