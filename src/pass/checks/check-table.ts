/** What the definition of a target's table, and of its summaries, tells before any row is read. */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { canonicalFormOf } from '../../database/canonical-form.js';
import { isOpaque } from '../../database/declared-type.js';
import { UsageError } from '../../errors.js';
import type { BoundTarget } from '../../targets/bound-target.js';
import type { Mode } from '../../targets/modes.js';
import { isWidening } from '../../targets/widening.js';
import { namesOf } from '../../workspace/relation.js';
import type { Right, StoredColumn, Table } from '../../table/table.js';
import type { OpenTarget } from '../open-target.js';
import type { Stages } from '../step/stages.js';
import type { Verdict } from './verdict.js';

export const RIGHTS_TO_WRITE: Right[] = ['SELECT', 'INSERT', 'UPDATE', 'DELETE'];

export async function checkTable(
  { mode, table, target }: OpenTarget,
  { bound, summaries }: Stages,
  verdict: Verdict,
): Promise<void> {
  checkColumns(bound, table.existing ?? [], verdict);
  await checkRights(table.rows, target.name, rightsFor(mode, bound), verdict);
  const isSearched = bound.key.length > 0 && bound.key.every((name) => bound.isStored(name));
  const index = isSearched && (await table.rows.missingIndex(bound.key));
  if (index) verdict.advise(`${target.name} has no index on its key, so every pass reads all of it. Run: ${index}`);
  for (const summary of summaries) {
    const rows = target.database.table(summary.name);
    checkFilled(summary.name, (await rows.describe()) ?? [], summary.columnNames, verdict);
    await checkRights(rows, summary.name, RIGHTS_TO_WRITE, verdict);
  }
}

/** For a pass: fails on the first column that `check` refuses. It asks the database nothing. */
export function requireFitColumns({ table }: OpenTarget, { bound }: Stages): void {
  const refuse = (problem: string): never => {
    throw new UsageError(problem);
  };
  checkColumns(bound, table.existing ?? [], { refuse, advise: () => undefined });
}

function rightsFor({ needsKey, mirrorsSource, keepsHistory }: Mode, bound: BoundTarget): Right[] {
  const rights: Right[] = ['SELECT', 'INSERT'];
  if (needsKey) rights.push('UPDATE');
  if (mirrorsSource && !keepsHistory) rights.push('DELETE');
  return bound.altersTable ? [...rights, 'ALTER'] : rights;
}

export async function checkRights(table: Table, name: string, wanted: Right[], verdict: Verdict): Promise<void> {
  const grants = await table.missingRights(wanted);
  if (grants.length === 0) return;
  const problem = (await table.describe())
    ? `The user lacks rights on ${name}.`
    : `${name} does not exist, or the user cannot see it, and may not create it.`;
  verdict.refuse(`${problem} Have an administrator run: ${grants.join('; ')}`);
}

function checkColumns(bound: BoundTarget, existing: StoredColumn[], verdict: Verdict): void {
  checkFilled(bound.name, existing, [...bound.writtenColumns, ...namesOf(bound.modeColumns)], verdict);
  for (const { from, to } of bound.columnTypes) {
    const column = `The column ${to.name} of ${bound.name} is ${to.declaredType}`;
    if (isOpaque(to))
      verdict.refuse(
        `${column}, which the server rewrites, so its values cannot be kept exact. Make it nvarchar(max), or drop it in the pipeline.`,
      );
    else if (!bound.ownedColumns.includes(to.name) && isNarrower(to, from))
      verdict.advise(
        `${column}, which does not hold every ${String(from).toLowerCase()}. A value that it would round or cut is an invalid row.`,
      );
  }
}

function checkFilled(table: string, existing: StoredColumn[], written: string[], verdict: Verdict): void {
  const isWritten = (name: string): boolean => written.some((each) => each.toLowerCase() === name.toLowerCase());
  for (const { name, nullable, generated, hasDefault } of existing)
    if (!nullable && !generated && !hasDefault && !isWritten(name))
      verdict.refuse(
        `The column ${name} of ${table} cannot be NULL, and nothing fills it. Add it with derive, give it a default, or allow NULL.`,
      );
}

/** Lengths are left to the rows, since a source's text has none. */
function isNarrower(column: StoredColumn, from: DuckDBType): boolean {
  const isTime = (type: DuckDBType): boolean =>
    [DuckDBTypeId.TIMESTAMP, DuckDBTypeId.TIMESTAMP_TZ].includes(type.typeId);
  if (isTime(from) && isTime(column.type)) return (column.fractionDigits ?? 6) < 6;
  if (column.type.typeId === DuckDBTypeId.VARCHAR || (canonicalFormOf(column) && from.typeId === DuckDBTypeId.VARCHAR))
    return false;
  return String(from) !== String(column.type) && !isWidening(from, column.type);
}
