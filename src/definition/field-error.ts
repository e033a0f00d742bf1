import { statSync } from 'node:fs';
import { UsageError } from '../errors.js';
import { findColumn, namesOf, type Column } from '../workspace/relation.js';
import { withLine } from './field-line.js';
import { didYouMean } from './guess.js';
import type { Pipeline } from './pipeline.js';
import { readTextFile } from './text-file.js';

export function fieldError({ file }: Pipeline, field: string, problem: string): UsageError {
  // A pipeline that was built in code has no file.
  const text = statSync(file, { throwIfNoEntry: false })?.isFile() ? readTextFile(file) : '';
  return new UsageError(`${file}: ${withLine(text, `${field}: ${problem}`)}`);
}

export function noSuchColumn(pipeline: Pipeline, field: string, name: string, known: string[]): UsageError {
  const problem = `there is no column ${name}. The columns are ${known.join(', ')}.${didYouMean(name, known)}`;
  return fieldError(pipeline, field, problem);
}

export function requireColumn(pipeline: Pipeline, field: string, columns: Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw noSuchColumn(pipeline, field, name, namesOf(columns));
}
