/** Tells rows apart by hashes, which stay small whatever the columns. */
import { BOOLEAN, UBIGINT } from '@duckdb/node-api';
import { storableValue } from '../../delta/storable.js';
import { ContextualizerError } from '../../errors.js';
import { findColumn, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { TargetSession } from '../open-target.js';
import type { Stages } from '../step/stages.js';
import type { Change } from '../step/rows/change.js';
import { findSourceRows } from '../step/rows/source-rows.js';

/** SQL for the hash of these columns of the row `r`. A column that is being widened has the same hash before and after. */
export function hashOf(columns: Column[]): string {
  const values = columns.map(({ name, type }) => `TRY_CAST(r.${quoteName(name)} AS ${type})`);
  return `hash(${values.join(', ') || '0'})`;
}

export interface SourceSearch {
  /** The target's columns that tell a source row. */
  identity: Column[];
  /** Has the `key_hash` of those that are sought. */
  sought: Relation;
  version: number;
  /** The source's columns that `row_hash` covers. */
  compared?: Column[];
}

/** What the source has at a version: for each `key_hash`, a `row_hash`, and `is_wanted` if a row passes `where`. */
export async function findInSource(
  context: TargetSession,
  { transform: { keyed, shape }, bound }: Stages,
  { identity, sought, version, compared = [] }: SourceSearch,
): Promise<Relation> {
  const values = shape.fields.map(({ name, type }) => {
    const field = findColumn(keyed.fields, name);
    return `${field ? storableValue(field, context.target.keepsNested) : `NULL::${type}`} AS ${name}`;
  });
  const rowHash = hashOf(keyed.fields.filter(({ label }) => findColumn(compared, label)));
  const carried = [
    { name: 'row_hash', type: UBIGINT },
    { name: 'is_wanted', type: BOOLEAN },
  ];
  const marks = (rows: Relation, isWanted: boolean): string => {
    const sql = `(SELECT ${values.join(', ')}, ${rowHash} AS row_hash, ${isWanted} AS is_wanted FROM ${rows.sql} r)`;
    const stored = bound.storable({ sql, columns: [] }, carried);
    const [hash, wanted] = namesOf(stored.columns.slice(-2));
    return `SELECT ${hashOf(identity)} AS key_hash, ${hash} AS row_hash, ${wanted} AS is_wanted FROM ${stored.sql} r`;
  };
  const found = await findSourceRows(context, keyed, {
    version,
    pick: (rows) => ({
      sql: `(FROM (${marks(rows, false)} UNION ALL ${marks(keyed.wanted(rows), true)}) SEMI JOIN ${sought.sql} USING (key_hash))`,
      columns: [],
    }),
  });
  return context.workspace.view(
    `SELECT key_hash, sum(row_hash) FILTER (NOT is_wanted) AS row_hash, bool_or(is_wanted) AS is_wanted FROM ${found.sql} GROUP BY key_hash`,
  );
}

/**
 * Looks at the source's version that the table's rows came from. Undefined if there is none, or if it can no longer be
 * read.
 */
export async function atHeldVersion<T>(
  { source, position }: TargetSession,
  { end }: Change,
  version: number | undefined,
  look: (version: number, columns: Column[]) => Promise<T>,
): Promise<T | undefined> {
  if (version === undefined) return undefined;
  try {
    const { tableId, columns } = await source.table.at(version);
    return tableId === (position?.tableId ?? end.tableId) ? await look(version, columns) : undefined;
  } catch (error) {
    if (error instanceof ContextualizerError && !error.retryable) return undefined;
    throw error;
  }
}
