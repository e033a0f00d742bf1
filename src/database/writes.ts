/** What a SQL table is asked to write, and the two ways in which that can go wrong. */
import { ContextualizerError, DataError } from '../errors.js';
import { namesOf, numbered, project, type Relation } from '../workspace/relation.js';
import type { Filter } from '../table/table.js';
import type { Workspace } from '../workspace/workspace.js';

/** One INSERT, UPDATE or DELETE. */
export interface Write {
  kind: 'insert' | 'update' | 'delete';
  /** The columns that pick the stored rows, and those that get new values. */
  match: string[];
  set: string[];
  /** `c0`, `c1`…: the values for `match`, and then those for `set`. */
  rows: Relation;
  where?: Filter;
  /** How many stored rows it must touch. An insert must touch as many as it is given. */
  expected?: number;
}

export function insertion(rows: Relation): Write {
  return { kind: 'insert', match: [], set: namesOf(rows.columns), rows: numbered(rows) };
}

export function deletion(keys: Relation, expected?: number): Write {
  return { kind: 'delete', match: namesOf(keys.columns), set: [], rows: numbered(keys), expected };
}

export function updateByKey(key: string[], rows: Relation, where?: Filter, expected?: number): Write {
  const set = namesOf(rows.columns).filter((name) => !key.includes(name));
  return { kind: 'update', match: key, set, rows: numbered(project(rows, [...key, ...set])), where, expected };
}

export function requireRowCount(
  table: string,
  kind: Write['kind'],
  expected: number | undefined,
  touched: number,
): void {
  if (expected === undefined || touched === expected) return;
  throw new ContextualizerError(
    `The ${kind.toUpperCase()} on ${table} touched ${touched} rows where ${expected} were planned, so the step was rolled back. ` +
      'Look for another writer, a trigger, a security policy or an index with IGNORE_DUP_KEY on that table.',
  );
}

/** A row that the table would not take. */
export interface Refusal {
  /** By column, as DuckDB spells them. */
  values: Record<string, string | null>;
  reason: string;
  isDeletion: boolean;
}

/** Rows break a constraint of a table, in whichever order they are written. The transaction must be rolled back. */
export class ConstraintError extends DataError {
  constructor(
    table: string,
    readonly refusals: [Refusal, ...Refusal[]],
  ) {
    const [{ values, reason, isDeletion }] = refusals;
    const label = Object.entries(values).map(([name, value]) => `${name}=${value ?? 'NULL'}`);
    const remedy = isDeletion ? 'Remove the rows that refer to it' : 'Correct it in the source';
    super(
      `The row ${label.join(', ').slice(0, 300)} cannot be ${isDeletion ? 'deleted from' : 'stored in'} ${table}: ${reason}. ${remedy}, or change the constraint.`,
    );
  }
}

/** `rows` are some of the write's, with a column `reason`. */
export async function readRefusals(workspace: Workspace, write: Write, rows: Relation): Promise<Refusal[]> {
  const names = [...write.match, ...write.set];
  const found = await workspace.rows<{ texts: (string | null)[]; reason: string }>(
    `SELECT [${names.map((_, index) => `c${index}::VARCHAR`).join(', ')}] AS texts, reason FROM ${rows.sql} ORDER BY texts`,
  );
  return found.map(({ texts, reason }) => ({
    values: Object.fromEntries(names.map((name, index) => [name, texts[index] ?? null])),
    reason: reason.replace(/\.$/, ''),
    isDeletion: write.kind === 'delete',
  }));
}
