/** Quoting for DuckDB statements. */

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  // A NUL byte would end the statement early.
  const pieces = text.split('\0').map((piece) => `'${piece.replaceAll("'", "''")}'`);
  return pieces.length === 1 ? pieces.join('') : `(${pieces.join(' || chr(0) || ')})`;
}

export function nameList(names: readonly string[], alias?: string): string {
  return names.map((name) => (alias ? `${alias}.` : '') + quoteName(name)).join(', ');
}
