/** Rewrites a file whose rows are only updated by encoding the columns that change, and copying the others. */

import { DuckDBTypeId } from '@duckdb/node-api';
import {
  type Relation,
  type Column,
  findColumn,
  numbered,
  namesOf,
  renamed,
  project,
  isNested,
} from '../../workspace/relation.js';
import { sameValues, quoteName } from '../../workspace/sql.js';
import { fileIdentity } from '../log/actions.js';
import { readPlaced } from '../read/placed-rows.js';
import type { LiveFile } from '../read/row-set.js';
import { TracedRows } from '../traced-rows.js';
import { batchesOf } from './batches.js';
import type { Places } from './locate.js';
import { startOfNewestRows } from './newest-rows.js';
import { isSmall } from './parquet/data-files.js';
import type { DeltaTransaction } from './transaction.js';

/** One row for each key, and the stored rows that they replace, with their places. A column that `rows` lacks keeps its values. */
export interface Updates {
  rows: Relation;
  replaced: Relation;
}

/** SQL for the stored rows `t` beside their new ones `k`, and for each column's new value. */
export function pairedRows(
  { rows, replaced }: Updates,
  key: string[],
  columns: Column[],
): { from: string; values: string[] } {
  return {
    from: `${replaced.sql} t JOIN ${rows.sql} k ON ${sameValues(key, 't', 'k')}`,
    values: columns.map(({ name }) => `${findColumn(rows.columns, name) ? 'k' : 't'}.${quoteName(name)}`),
  };
}

/** Returns those of the files that it has rewritten. `losing` has every row that they lose in this transaction. */
export async function rewriteChangedColumns(
  transaction: DeltaTransaction,
  places: Places,
  { key, updates }: { key: string[]; updates: Updates },
  losing: LiveFile[],
): Promise<LiveFile[]> {
  const { tableFiles, schema, columns } = transaction;
  const { workspace } = tableFiles;
  const whole = losing.filter(
    (file) => !file.deletionVector && !isSmall(file) && startOfNewestRows(file) === undefined,
  );
  if (whole.length === 0 || transaction.marksRows) return [];
  const indexes = new Map(places.files.map((file, index) => [fileIdentity(file), index]));
  const indexOf = (file: LiveFile): number | undefined => indexes.get(fileIdentity(file));
  const [fileColumn, rowColumn] = [places.fileColumn, places.rowColumn].map((name) => `t.${quoteName(name)}`);
  const { from, values } = pairedRows(updates, key, columns);
  const tests = columns.map((column, at) => `CASE WHEN ${differs(column, values[at] as string)} THEN ${at} END`);
  const found = await workspace.rows<{ index: number; count: number; changed: number[] }>(
    `SELECT ${fileColumn} AS index, count(*)::DOUBLE AS count, list_distinct(flatten(list([${tests.join(', ')}]))) AS changed FROM ${from} GROUP BY 1`,
  );
  const byIndex = new Map(found.map((each) => [each.index, each]));
  const updatesOf = (file: LiveFile): (typeof found)[number] | undefined => byIndex.get(indexOf(file) ?? NaN);
  const onlyUpdated = whole.filter((file) => updatesOf(file)?.count === file.lostRows?.count);
  if (onlyUpdated.length === 0) return [];

  await workspace.eachScoped(batchesOf(onlyUpdated), async (batch) => {
    const changed = new Set(batch.flatMap((file) => updatesOf(file)?.changed ?? []));
    const scans = batch.map((file) => ({ file: { ...file, lostRows: undefined }, rows: [] }));
    const { rows: stored, files } = await readPlaced(tableFiles, schema, scans);
    const old = numbered(stored);
    const [file, row] = namesOf(old.columns.slice(-2));
    const newValues = await workspace.store(
      `SELECT list_position([${batch.map(indexOf).join()}], ${fileColumn}) - 1 AS file, ${rowColumn} AS row,
         ${[...changed].map((at) => `CAST(${values[at]} AS ${columns[at]?.type}) AS c${at}`).join(', ')} FROM ${from}`,
    );
    const list = namesOf(old.columns).map((name, at) =>
      changed.has(at) ? `CASE WHEN n.row IS NULL THEN o.${name} ELSE n.${name} END AS ${name}` : `o.${name}`,
    );
    const sql = `(SELECT ${list.join(', ')} FROM ${old.sql} o LEFT JOIN ${newValues.sql} n ON n.file = o.${file} AND n.row = o.${row})`;
    const placed = renamed({ sql, columns: old.columns }, namesOf(stored.columns));
    const unchanged = new Map(namesOf(columns.filter((_, at) => !changed.has(at))).map((name) => [name, name]));
    await transaction.replace(
      batch,
      new TracedRows(project(placed, namesOf(columns)), placed, unchanged, { files, rowBytes: 0 }),
    );
  });
  return onlyUpdated;
}

/** Only their texts tell -0.0 from 0.0. */
function differs({ name, type }: Column, value: string): string {
  const isFloat = type.typeId === DuckDBTypeId.FLOAT || type.typeId === DuckDBTypeId.DOUBLE;
  const [before, after] = [`t.${quoteName(name)}`, value].map((sql) => (isFloat ? `${sql}::VARCHAR` : sql));
  return isNested(type) ? 'true' : `${before} IS DISTINCT FROM ${after}`;
}
