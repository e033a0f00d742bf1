import { UsageError } from '../errors.js';
import { findColumn, namesOf, type Column } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { Pipeline } from '../definition/pipeline.js';

export function fieldError(pipeline: Pipeline, field: string, problem: string): UsageError {
  return new UsageError(`${pipeline.file}: ${field}: ${problem}`);
}

export function requireColumn(pipeline: Pipeline, field: string, columns: Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw fieldError(pipeline, field, `there is no column ${name}. The columns are ${namesOf(columns).join(', ')}.`);
}

/** SQL for values as a JSON array of texts, which DuckDB casts back exactly. It is part of the stored format. */
export function valuesText(expressions: string[]): string {
  return `CAST(to_json([${expressions.map((expression) => `CAST(${expression} AS VARCHAR)`).join(', ')}]) AS VARCHAR)`;
}

/** SQL for the id under which state tables hold a key. */
export function keyId(key: string[]): string {
  return `md5(${valuesText(key.map(quoteName))})`;
}

/** SQL for a label such as `site=A, id=7`, for messages. */
export function valuesLabel(names: string[], expressions = names.map(quoteName)): string {
  const parts = names.map(
    (name, index) => `${quoteText(`${name}=`)} || coalesce(left(CAST(${expressions[index]} AS VARCHAR), 200), 'NULL')`,
  );
  return parts.join(` || ', ' || `);
}

export function anyNull(names: string[]): string {
  return `(${names.map((name) => `${quoteName(name)} IS NULL`).join(' OR ')})`;
}
