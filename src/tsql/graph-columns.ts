/** The columns that SQL Graph adds to a node or an edge table. A server puts a suffix of its own on their names. */

export type GraphKind = 'node' | 'edge';
export type GraphColumn = '$node_id' | '$edge_id' | '$from_id' | '$to_id';

export const [FROM_ID, TO_ID, EDGE_ID] = ['$from_id', '$to_id', '$edge_id'] as const;

export const isEnd = (name: string): boolean => name === FROM_ID || name === TO_ID;

/** The pseudo-column that a name spells, with or without its 32 hexadecimal digits. */
export function graphColumnNamed(name: string): GraphColumn | undefined {
  return /^(\$(?:node|edge|from|to)_id)(_[0-9a-f]{32})?$/.exec(name.toLowerCase())?.[1] as GraphColumn | undefined;
}

/** Of a table's described columns. Undefined for a plain table. */
export function graphKindOf(columns: { name: string; generated: boolean }[]): GraphKind | undefined {
  const names = columns.filter(({ generated }) => generated).map(({ name }) => name);
  return names.includes('$node_id') ? 'node' : names.includes(EDGE_ID) ? 'edge' : undefined;
}
