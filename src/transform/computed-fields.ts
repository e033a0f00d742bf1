/** Puts the expressions of `prepare` or `derive` into one query, whose depth is that of their longest chain. */
import { VARCHAR } from '@duckdb/node-api';
import { renamed, type Column, type Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import { namingFor, type RowExpression } from './expression.js';
import type { Field } from './fields.js';

export interface Computed {
  field: Field;
  expression: RowExpression;
}

/** The column that says why an expression fails on a row, or is NULL. */
export const COMPUTED_FAILURE = 'computed_failure';
const FAILURE: Column = { name: COMPUTED_FAILURE, type: VARCHAR };

/**
 * Never true. DuckDB moves a filter below a column by copying the column's expression into it, which along a chain
 * multiplies the filter at each link. It leaves alone an expression that draws a random value.
 */
const NO_COPIES = 'WHEN random() < 0 THEN NULL';

/** Groups the steps so that each reads only fields of earlier groups, and a label never passes to a new field too soon. */
function inLayers(steps: Computed[]): Computed[][] {
  const layers: Computed[][] = [];
  /** By label: the first layer that sees its present field, and the last that reads it. */
  const [firstSeen, lastRead] = [new Map<string, number>(), new Map<string, number>()];
  for (const step of steps) {
    const { label } = step.field;
    const read = step.expression.inputs.map((input) => input.label);
    const at = Math.max(lastRead.get(label) ?? 0, ...[label, ...read].map((each) => firstSeen.get(each) ?? 0));
    for (const each of read) lastRead.set(each, Math.max(at, lastRead.get(each) ?? 0));
    firstSeen.set(label, at + 1);
    (layers[at] ??= []).push(step);
  }
  return layers;
}

/** Rows that have the `given` fields, with the steps' fields and, if there are any, `COMPUTED_FAILURE`. */
export function withComputed(rows: Relation, given: Field[], steps: Computed[]): Relation {
  if (steps.length === 0) return rows;
  const layers = inLayers(steps);
  const visible = new Map(given.map((field) => [field.label, field]));
  let nameOf = namingFor(given);
  let { columns } = rows;
  let from = renamed(rows, columns.map(nameOf)).sql;
  // DuckDB limits how deeply subqueries nest, but not how many named queries follow each other.
  const queries = layers.map((layer, at) => {
    const otherCases = at > 0 ? NO_COPIES : '';
    const failures = layer.map(({ expression }) => expression.failure(otherCases));
    const values = [
      ...columns.map((column) => quoteName(nameOf(column))),
      ...layer.map(({ expression }) => expression.value(otherCases)),
      `coalesce(${[...(at > 0 ? [quoteName(nameOf(FAILURE))] : []), ...failures].join(', ')})`,
    ];
    for (const { field } of layer) visible.set(field.label, field);
    columns = [...columns, ...layer.map(({ field }) => field)];
    nameOf = namingFor(at < layers.length - 1 ? [...visible.values()] : []);
    const list = [...columns, FAILURE].map((column, index) => `${values[index]} AS ${quoteName(nameOf(column))}`);
    const query = `_layer${at} AS (SELECT ${list.join(', ')} FROM ${from})`;
    from = `_layer${at}`;
    return query;
  });
  return { sql: `(WITH ${queries.join(', ')} FROM ${from})`, columns: [...columns, FAILURE] };
}
