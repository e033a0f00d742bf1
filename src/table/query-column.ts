import { ContextualizerError } from '../errors.js';
import { findColumn, namesOf } from '../workspace/relation.js';

export function queryColumn<T extends { name: string }>(columns: T[], name: string): T {
  const column = findColumn(columns, name);
  if (column) return column;
  throw new ContextualizerError(`The query has no column ${name}. It returns ${namesOf(columns).join(', ')}.`);
}
