import { UsageError } from '../errors.js';
import { findColumn, namesOf, type Column } from '../workspace/relation.js';
import type { Pipeline } from './pipeline.js';

export function fieldError(pipeline: Pipeline, field: string, problem: string): UsageError {
  return new UsageError(`${pipeline.file}: ${field}: ${problem}`);
}

export function noSuchColumn(pipeline: Pipeline, field: string, name: string, known: string[]): UsageError {
  return fieldError(pipeline, field, `there is no column ${name}. The columns are ${known.join(', ')}.`);
}

export function requireColumn(pipeline: Pipeline, field: string, columns: Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw noSuchColumn(pipeline, field, name, namesOf(columns));
}
