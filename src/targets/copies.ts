/** A lookup with `many: rows` writes a source row once for each answer. This finds the columns that tell such copies. */
import { rowColumnsOf, type LookupDefinition, type Pipeline } from '../definition/pipeline.js';
import { findColumn, namesOf, type Column } from '../workspace/relation.js';
import type { Copies } from '../table/table.js';
import { TIME_COLUMNS } from './history/history-writer.js';
import type { Mode } from './modes.js';

/** A target's columns, and what wrote them. */
export interface WrittenTable {
  pipeline: Pipeline;
  mode: Mode;
  columns: Column[];
}

const isSame = (one: string, other: string): boolean => one.toLowerCase() === other.toLowerCase();
const outputsOf = (lookups: LookupDefinition[]): string[] => lookups.flatMap(({ output }) => Object.keys(output));

function renamed({ rename }: Pipeline, name: string): string {
  return Object.entries(rename).find(([from]) => isSame(from, name))?.[1] ?? name;
}

/** The target's name for a column of the source or of a lookup. Undefined if `derive` replaces it, or it is dropped. */
export function storedNameIn({ pipeline, columns }: Omit<WrittenTable, 'mode'>, name: string): string | undefined {
  if (Object.keys(pipeline.derive).some((derived) => isSame(derived, name))) return undefined;
  if (pipeline.drop.some((dropped) => isSame(dropped, renamed(pipeline, name)))) return undefined;
  return findColumn(columns, renamed(pipeline, name))?.name;
}

/** Where the values of a target's column come from. */
export function originOf({ pipeline }: WrittenTable, column: string): 'source' | 'answer' | 'derived' {
  const isAmong = (names: string[]): boolean => names.some((name) => isSame(renamed(pipeline, name), column));
  if (isAmong(Object.keys(pipeline.derive))) return 'derived';
  return isAmong(outputsOf(pipeline.lookups)) ? 'answer' : 'source';
}

/**
 * Undefined if no group of the columns `by` can hold a source row twice, and `lost` if the target lacks those columns to
 * tell. `alike` are more columns in which the copies of a row agree.
 */
export function findCopies(
  table: WrittenTable,
  by: string[],
  alike: string[],
): Copies | { lost: string[] } | undefined {
  const { pipeline, mode } = table;
  const storedAmong = (names: string[]): string[] => names.flatMap((name) => storedNameIn(table, name) ?? []);
  const lostAmong = (names: string[]): string[] => names.filter((name) => !storedNameIn(table, name));

  const outputs = outputsOf(pipeline.lookups.filter(({ many }) => many === 'rows'));
  const answers = lostAmong(outputs).length === 0 ? storedAmong(outputs) : undefined;
  if (answers?.every((name) => by.includes(name))) return undefined;

  const hasKey = pipeline.key.length > 0 && lostAmong(pipeline.key).length === 0;
  // Each version of a key in a history is a row of its own.
  if (hasKey && mode.mirrorsSource)
    return { identity: [...storedAmong(pipeline.key), ...namesOf(mode.keepsHistory ? TIME_COLUMNS : [])] };

  // Source rows may be alike here. Those with the same inputs have the same answers, so one answer shows their number.
  const inputs = pipeline.lookups
    .flatMap(rowColumnsOf)
    .filter((name) => !outputsOf(pipeline.lookups).some((output) => isSame(output, name)));
  const lost = lostAmong([...inputs, ...outputs]);
  if (!hasKey && lost.length > 0) return { lost };
  return { identity: [...new Set([...alike, ...storedAmong([...pipeline.key, ...inputs])])], answers };
}
