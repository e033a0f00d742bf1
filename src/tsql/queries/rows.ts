/** The VALUES clause. */
import { reject } from '../errors.js';
import type { Parser } from '../parser.js';
import { commonType, convert } from '../values/conversions.js';
import { NULL, type Value } from '../values/value.js';
import { selectList, type Query } from './query.js';

/** `readValue` gets the index of the column. */
export function readRows(parser: Parser, readValue: (index: number) => Value): Value[][] {
  parser.expect('VALUES');
  return parser.list(() => {
    let index = 0;
    return parser.parenthesized(() => parser.list(() => readValue(index++)));
  });
}

/** Each column takes the type that its values have in common, as in UNION ALL. */
export function rowsQuery(rows: Value[][]): Query {
  const [first = []] = rows;
  if (rows.some((row) => row.length !== first.length))
    reject('the rows of VALUES differ in their number of values. Give each the same.');
  const types = first.map((_, index) => {
    const values = rows.map((row) => row[index] ?? NULL);
    return values.every(({ type }) => type.family === 'null') ? NULL.type : commonType(values);
  });
  const cells = rows.map((row) =>
    row.map((value, index) => {
      const type = types[index] ?? value.type;
      return type.family === 'null' ? value.sql : convert(value, type).sql;
    }),
  );
  // DuckDB would join all the subqueries of one VALUES with each other.
  const sql = rows.some((row) => row.some((value) => value.literal === undefined && value.sql.includes('SELECT')))
    ? cells.map((row) => `SELECT ${selectList(row)}`).join(' UNION ALL ')
    : `SELECT * FROM (VALUES ${cells.map((row) => `(${row.join(', ')})`).join(', ')}) AS "$rows" (${first.map((_, index) => `c${index}`).join(', ')})`;
  return { sql, columns: types.map((type) => ({ type })) };
}
