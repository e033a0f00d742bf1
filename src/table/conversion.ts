import { emptyRelation, findColumn, type Column, type Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';

/** A column's new type, and what becomes of its values. */
export interface Conversion {
  column: Column;
  /** Has `old` and `new`, with a row for each value that is not to become NULL. Without it, a cast will do. */
  values?: Relation;
}

/** The rows with those of these columns converted that they have. */
export function converted(rows: Relation, conversions: Conversion[]): Relation {
  const joins: string[] = [];
  const columns = rows.columns.map(({ name, type }) => {
    const conversion = conversions.find(({ column }) => findColumn([column], name));
    const value = `r.${quoteName(name)}`;
    if (!conversion) return { name, type, value };
    const { column, values } = conversion;
    if (!values) return { name, type: column.type, value: `CAST(${value} AS ${column.type})` };
    const alias = `m${joins.length}`;
    joins.push(`LEFT JOIN ${values.sql} ${alias} ON ${value} = ${alias}.old`);
    return { name, type: column.type, value: `CAST(${alias}.new AS ${column.type})` };
  });
  const list = columns.map(({ name, value }) => `${value} AS ${quoteName(name)}`);
  return {
    sql: `(SELECT ${list.join(', ')} FROM ${rows.sql} r ${joins.join(' ')})`,
    columns: columns.map(({ name, type }) => ({ name, type })),
  };
}

/** For a column whose values are all about to be written again. */
export function toNull(stored: Column, type: Column['type']): Conversion {
  const values = emptyRelation([
    { name: 'old', type: stored.type },
    { name: 'new', type },
  ]);
  return { column: { name: stored.name, type }, values };
}
