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

/** DuckDB takes a path as a glob. */
export function pathList(paths: string[]): string {
  return `[${paths.map((path) => quoteText(path.replace(/[*?[]/g, '[$&]'))).join(', ')}]`;
}

export function readParquet(paths: string[]): string {
  return `read_parquet(${pathList(paths)}, hive_partitioning = false)`;
}

/** A join condition under which NULL equals NULL. */
export function sameValues(names: readonly string[], left: string, right: string): string {
  return names
    .map((name) => `${left}.${quoteName(name)} IS NOT DISTINCT FROM ${right}.${quoteName(name)}`)
    .join(' AND ');
}

/** Equality tests on the columns of the table `t`. */
export function passes(where: Record<string, string | number | null> = {}): string {
  return [
    'true',
    ...Object.entries(where).map(
      ([name, value]) => `t.${quoteName(name)} ${value === null ? 'IS NULL' : `= ${quoteText(String(value))}`}`,
    ),
  ].join(' AND ');
}

export function anyNull(names: string[]): string {
  return `(${names.map((name) => `${quoteName(name)} IS NULL`).join(' OR ')})`;
}

/** A value of the type BIT. */
export function bitsOfHex(hex: string): string {
  return `CAST(unhex('${hex}') AS BIT)`;
}

/** A double keeps any number of this many digits. */
export const SAFE_DIGITS = 15;
