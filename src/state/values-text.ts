import { quoteName } from '../workspace/sql.js';

/** SQL for values as a JSON array of texts, which DuckDB casts back exactly. It is part of the stored format. */
export function valuesText(expressions: string[]): string {
  return `CAST(to_json([${expressions.map((expression) => `CAST(${expression} AS VARCHAR)`).join(', ')}]) AS VARCHAR)`;
}

/** SQL for the id under which state tables hold a key. */
export function keyId(key: string[]): string {
  return `md5(${valuesText(key.map(quoteName))})`;
}
