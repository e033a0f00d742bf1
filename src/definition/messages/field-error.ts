import { DuckDBTypeId } from '@duckdb/node-api';
import { statSync } from 'node:fs';
import { UsageError } from '../../errors.js';
import { findColumn, namesOf, type Column } from '../../workspace/relation.js';
import { withLine } from './field-line.js';
import { didYouMean } from './guess.js';
import { readTextFile } from '../text-file.js';

/** A pipeline or a report. */
interface Origin {
  file: string;
}

/** A mistake at a field of a pipeline's or a report's file. */
export class FieldError extends UsageError {
  constructor(
    message: string,
    readonly file: string,
  ) {
    super(message);
  }
}

export function fieldError({ file }: Origin, field: string, problem: string): UsageError {
  // A pipeline that was built in code has no file.
  const text = statSync(file, { throwIfNoEntry: false })?.isFile() ? readTextFile(file) : '';
  return new FieldError(`${file}: ${withLine(text, `${field}: ${problem}`)}`, file);
}

export function noSuchColumn(origin: Origin, field: string, name: string, known: string[]): UsageError {
  const problem = `there is no column ${name}. The columns are ${known.join(', ')}.${didYouMean(name, known)}`;
  return fieldError(origin, field, problem);
}

export function requireColumn(origin: Origin, field: string, columns: Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw noSuchColumn(origin, field, name, namesOf(columns));
}

export function isTime({ type }: Column): boolean {
  return [DuckDBTypeId.DATE, DuckDBTypeId.TIMESTAMP, DuckDBTypeId.TIMESTAMP_TZ].includes(type.typeId);
}

export function requireTimeColumn(origin: Origin, field: string, columns: Column[], name: string): Column {
  const column = requireColumn(origin, field, columns, name);
  if (isTime(column)) return column;
  const others = namesOf(columns.filter(isTime)).join(', ');
  const remedy = others ? `Use one of ${others}, or make` : 'Make';
  throw fieldError(origin, field, `${column.name} is not a date or a time. ${remedy} one with derive in the pipeline.`);
}
