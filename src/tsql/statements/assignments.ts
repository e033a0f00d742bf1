/** What INSERT, UPDATE and MERGE may put in which column. */
import { quoteName } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import { lowerValue } from '../expressions.js';
import { readNames, sameTable, shown } from '../names.js';
import type { Parser } from '../parser.js';
import { referenceTo } from '../queries/columns.js';
import type { Scope, Source } from '../queries/scope.js';
import { columnOf, graphKind, type ColumnDefinition, type Table } from '../schema.js';
import { assigned } from '../values/conversions.js';
import { arithmetic } from '../values/operators.js';
import { castTo, NULL, type Value } from '../values/value.js';
import { checkedGraphId, idColumnOf } from './graph-ids.js';

export const COMPOUND_OPERATORS = ['+', '-', '*', '/', '%', '&', '|', '^'];

export const isGenerated = (table: Table, column: ColumnDefinition): boolean =>
  Boolean(column.identity) || column === idColumnOf(table);

/** The columns that the list ahead names, or else all that take a value. */
export function readInsertedColumns(parser: Parser, table: Table): ColumnDefinition[] {
  const isListed = parser.at('(') && !['SELECT', '('].includes(parser.syntax(1));
  const columns = isListed
    ? readNames(parser).map((name) => columnOf(table, name))
    : table.columns.filter((column) => !column.computed && !isGenerated(table, column));
  requireWritable(columns);
  const { identityInsert } = parser.context;
  const isOn = identityInsert !== undefined && sameTable(identityInsert, table);
  const identity = table.columns.find((column) => column.identity);
  if (identity && isOn && !columns.includes(identity))
    reject(`IDENTITY_INSERT is on for ${shown(table)}. List ${identity.name} among the columns, or set it off.`);
  if (identity && !isOn && columns.includes(identity))
    reject(`${identity.name} is an IDENTITY column. Leave it out, or SET IDENTITY_INSERT ${shown(table)} ON.`);
  return columns;
}

function requireWritable(columns: ColumnDefinition[]): void {
  columns.forEach((column, index) => {
    if (column.computed) reject(`${column.name} is a computed column. Leave it out.`);
    if (columns.indexOf(column) < index) reject(`${column.name} is given two values. Remove one.`);
  });
}

export const columnList = (columns: ColumnDefinition[]): string =>
  columns.map(({ name }) => quoteName(name)).join(', ');

export function lowerValueFor(parser: Parser, column: ColumnDefinition | undefined): Value {
  if (!parser.accept('DEFAULT')) return lowerValue(parser);
  return column?.fallback ? castTo(column.fallback, column.type) : NULL;
}

/** The SQL of the values as the columns store them. */
export function storedValues(parser: Parser, table: Table, columns: ColumnDefinition[], values: Value[]): string[] {
  if (values.length !== columns.length)
    reject(
      `${shown(table)} is given ${values.length} values for ${columns.length} columns: ${columns.map(({ name }) => name).join(', ')}. Give one for each.`,
    );
  return columns.map((column, index) => {
    const value = values[index] ?? NULL;
    if (!column.type.graph) return assigned(value, column.type, `${shown(table)}.${column.name}`);
    if (column === idColumnOf(table)) return checkedGraphId(value, [table], column.name);
    if (value.type.graph && value.type.graph !== '$edge_id') return value.sql;
    const nodeTables = parser.context.schema.tables().filter((other) => !other.isView && graphKind(other) === 'node');
    return checkedGraphId(value, nodeTables, column.name);
  });
}

/** The list after SET, as each column's quoted name and the SQL of its new value. */
export function lowerAssignments(parser: Parser, scope: Scope, target: Source, table: Table): [string, string][] {
  const changes = parser.list(() => {
    if (parser.atVariable()) parser.refuse('setting a variable in UPDATE');
    let name = parser.name();
    while (parser.accept('.')) name = parser.name();
    const column = columnOf(table, name);
    if (column.type.graph || column.identity)
      reject(
        `${column.name} cannot be updated (error ${column.identity ? 8102 : 271}). Delete the row and insert another.`,
      );
    const operator = parser.acceptAny(...COMPOUND_OPERATORS);
    parser.expect('=');
    if (!operator) return { column, value: lowerValueFor(parser, column) };
    const old = referenceTo(parser, scope, target, { ...column, field: column.name });
    return { column, value: arithmetic(old, operator, lowerValue(parser)) };
  });
  const columns = changes.map(({ column }) => column);
  requireWritable(columns);
  const values = storedValues(
    parser,
    table,
    columns,
    changes.map(({ value }) => value),
  );
  return columns.map(({ name }, index) => [quoteName(name), values[index] ?? '']);
}
