import { DuckDBTypeId } from '@duckdb/node-api';
import { hasVoidColumn } from '../../delta/log/bookmark.js';
import type { Field } from '../../transform/fields.js';
import { filtered, findColumn } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';

/**
 * A `void` column of the source has no type yet, and we store it as text. This finds the columns that we made so, that
 * still hold only NULL, and whose type the result now tells.
 */
export async function findUntypedColumns(
  { workspace, position, table }: StepContext,
  result: Field[],
): Promise<string[]> {
  if (!position || !hasVoidColumn(position)) return [];
  const untyped = [];
  for (const { label, type } of result) {
    const stored = findColumn(table.existing ?? [], label);
    const isOwnText = stored?.type.typeId === DuckDBTypeId.VARCHAR && position.ownedColumns.includes(stored.name);
    // SQL Server cannot alter text to binary.
    const canChange = type.typeId !== DuckDBTypeId.VARCHAR && (type.typeId !== DuckDBTypeId.BLOB || stored?.unbounded);
    if (!isOwnText || !canChange) continue;
    const values = await table.rows.countBy({ by: [stored.name] });
    if ((await workspace.count(filtered(values, 'group0 IS NOT NULL'))) === 0) untyped.push(stored.name);
  }
  return untyped;
}
