/** With `unpivot`, an empty cell gives no row, but takes the place of the one that an earlier file had for its key. */
import type { Pipeline } from '../../../definition/pipeline.js';
import { findField, type Field } from '../../../transform/fields.js';
import { CELL_FAILURE } from '../../../transform/unpivot.js';
import { filtered, union, type Relation } from '../../../workspace/relation.js';
import { anyNull, nameList } from '../../../workspace/sql.js';
import { POSITION } from '../staging.js';

/** Marks the rows of empty cells, since `prepare` may replace the value. */
export const IS_EMPTY = 'is_empty_cell';

/** SQL for whether a row in the journal's fields is that of an empty cell. */
export function emptyCellTest({ unpivot }: Pipeline, given: Field[]): string | undefined {
  const [value, failure] = [unpivot?.value ?? '', CELL_FAILURE.name].map((label) => findField(given, label)?.name);
  return value && failure && `(${value} IS NULL AND ${failure} IS NULL)`;
}

/** Leaves one empty cell for each key that has no value in the same table, so that none contradicts another row. */
export function withOneEmptyCell(rows: Relation, key: string[]): Relation {
  const [filled, place] = [filtered(rows, `NOT ${IS_EMPTY}`), nameList([...key, POSITION.name])];
  const sql = `(SELECT DISTINCT ON (${place}) * FROM ${filtered(rows, `${IS_EMPTY} AND NOT ${anyNull(key)}`).sql}
                ANTI JOIN ${filled.sql} USING (${place}))`;
  return union(filled, { sql, columns: rows.columns });
}
