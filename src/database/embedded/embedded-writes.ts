/** The INSERT, UPDATE and DELETE statements of the embedded database. */
import { filtered, namesOf, project, type Relation } from '../../workspace/relation.js';
import { nameList, passes, quoteName, quoteText } from '../../workspace/sql.js';
import { columnsWithNulls, exact } from '../../table/local-rows.js';
import { queryColumn } from '../../table/query-column.js';
import type { Workspace } from '../../workspace/workspace.js';
import { canonicalFormOf, canonicalValue } from '../canonical-form.js';
import type { SqlColumn } from '../declared-type.js';
import { ConstraintError, readRefusals, requireRowCount, type Refusal, type Write } from '../writes.js';

export interface WrittenTable {
  workspace: Workspace;
  sql: string;
  /** For messages. */
  label: string;
  columns: SqlColumn[];
  takesManyWrites: boolean;
  /** It is no state table, and so may get many rows at once. */
  isTarget: boolean;
}

export interface Constraint {
  reason: string;
  /**
   * A query for the `place` of the rows that would break it, or undefined if this write cannot. `rows` has `place`,
   * the stored row's `row_id`, and as `row` what the row would be, or what it is before a delete. With `allAtOnce`,
   * every row is taken to be written, so that two may swap their unique values.
   */
  breaches(write: Write, rows: string, allAtOnce: boolean): string | undefined;
}

export function isPaddedText(column: SqlColumn): boolean {
  return canonicalFormOf(column)?.name === 'padded text';
}

export function unpadded(column: SqlColumn, alias: string): string {
  const value = `${alias}.${quoteName(column.name)}`;
  return isPaddedText(column) ? canonicalValue(value, column) : value;
}

/** Joins the table `t` to the write's rows `k`. A plain equality lets DuckDB skip the parts of `t` that are out of their range. */
async function matches({ workspace, columns }: WrittenTable, { match, rows, where }: Write): Promise<string> {
  const nulls = await columnsWithNulls(workspace, project(rows, namesOf(rows.columns).slice(0, match.length)));
  const conditions = match.flatMap((name, index) => {
    const column = queryColumn(columns, name);
    const exactly = isPaddedText(column) ? canonicalValue(exact(column, 't'), column) : exact(column, 't');
    if (nulls[index]) return `${exactly} IS NOT DISTINCT FROM k.c${index}`;
    return [...new Set([unpadded(column, 't'), exactly])].map((value) => `${value} = k.c${index}`);
  });
  return [...conditions, passes(where)].join(' AND ');
}

async function insert(
  { workspace, sql, takesManyWrites, isTarget }: WrittenTable,
  { set, rows }: Write,
): Promise<number> {
  const { engine } = workspace;
  const from = (source: Relation): Promise<number> => {
    const write = (): Promise<number> => workspace.run(`INSERT INTO ${sql} (${nameList(set)}) FROM ${source.sql}`);
    // To keep their order, DuckDB would copy the rows once more.
    return isTarget ? engine.inAnyOrder(write) : write();
  };
  if (!takesManyWrites) return from(rows);
  await engine.dropCachedBlocks();
  // Finishing a row group takes blocks for each column, which leaves little memory for the query that gives the rows.
  const source = await workspace.storedIfWide(rows);
  // Several threads are quicker, but leave row groups unfinished, which pile up in memory until the commit.
  const isPilingUp = (await engine.tableBytes()) > engine.shardMemoryBytes / 2;
  return isPilingUp ? engine.onOneThread(() => from(source)) : from(source);
}

async function run(table: WrittenTable, write: Write): Promise<number> {
  const { kind, match, set, rows } = write;
  const { workspace, sql } = table;
  if (kind === 'insert') return insert(table, write);
  const on = await matches(table, write);
  if (kind === 'delete') return workspace.run(`DELETE FROM ${sql} t USING ${rows.sql} k WHERE ${on}`);
  const changes = set.map((name, index) => `${quoteName(name)} = k.c${match.length + index}`);
  return workspace.run(`UPDATE ${sql} t SET ${changes.join(', ')} FROM ${rows.sql} k WHERE ${on}`);
}

/** The write's rows, each with the `reason` why it would break a constraint now, or NULL. */
async function judge(table: WrittenTable, write: Write, constraints: Constraint[]): Promise<Relation> {
  const { workspace, sql, columns } = table;
  const placed = await workspace.store(`SELECT *, row_number() OVER () AS place FROM ${write.rows.sql}`);
  const isInsert = write.kind === 'insert';
  const members = columns.map(({ name, type }) => {
    const at = write.set.indexOf(name);
    const kept = isInsert ? `NULL::${type}` : `t.${quoteName(name)}`;
    return `${quoteName(name)} := ${at < 0 ? kept : `k.c${write.match.length + at}`}`;
  });
  const rows = `(SELECT k.place, ${isInsert ? 'NULL::BIGINT' : 't.rowid'} AS row_id, struct_pack(${members.join(', ')}) AS row
                 FROM ${placed.sql} k ${isInsert ? '' : `JOIN ${sql} t ON ${await matches(table, write)}`})`;
  const withReasons = (allAtOnce: boolean): Promise<Relation> => {
    const cases = constraints.flatMap(({ breaches, reason }) => {
      const places = breaches(write, rows, allAtOnce);
      return places ? `WHEN place IN (${places}) THEN ${quoteText(reason)}` : [];
    });
    return workspace.store(`SELECT *, CASE WHEN false THEN '' ${cases.join(' ')} END AS reason FROM ${placed.sql}`);
  };
  const hoped = await withReasons(true);
  return (await workspace.count(filtered(hoped, 'reason IS NOT NULL'))) === 0 ? hoped : withReasons(false);
}

/**
 * Returns the number of rows inserted. A broken constraint would end DuckDB's transaction without naming a row, so the
 * rows are judged first. Those that break one wait until the others are written, which may be all that they need.
 */
export async function runWrites(table: WrittenTable, writes: Write[], constraints: Constraint[]): Promise<number> {
  const { workspace, label } = table;
  const tasks = writes.map((write) => ({ write, touched: 0, refusals: [] as Refusal[] }));
  for (let waiting = tasks; waiting.length > 0; waiting = waiting.filter((task) => task.refusals.length > 0)) {
    let hasProgress = false;
    for (const task of waiting) {
      const { write } = task;
      if (constraints.length === 0) {
        task.touched = await run(table, write);
        continue;
      }
      const judged = await judge(table, write, constraints);
      const rowsWhere = (condition: string): Relation =>
        project(filtered(judged, condition), namesOf(write.rows.columns));
      const touched = await run(table, { ...write, rows: rowsWhere('reason IS NULL') });
      task.touched += touched;
      task.refusals = await readRefusals(workspace, write, filtered(judged, 'reason IS NOT NULL'));
      task.write = { ...write, rows: rowsWhere('reason IS NOT NULL') };
      hasProgress ||= touched > 0;
    }
    const [first, ...others] = waiting.flatMap((task) => task.refusals);
    if (first && !hasProgress) throw new ConstraintError(label, [first, ...others]);
  }
  for (const { write, touched } of tasks) requireRowCount(label, write.kind, write.expected, touched);
  return tasks.reduce((sum, { write, touched }) => sum + (write.kind === 'insert' ? touched : 0), 0);
}
