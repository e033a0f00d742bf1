/** The columns of CREATE TABLE and ALTER TABLE. */
import { reject } from '../errors.js';
import { lowerValue } from '../expressions.js';
import { shown, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import type { ColumnDefinition, Table } from '../schema.js';
import { collationNamed } from '../values/collations.js';
import { INT, isExactNumber, type SqlType } from '../values/types.js';
import { atConstraint, readConstraint, skipStorageOptions } from './constraint-syntax.js';
import { graphColumns } from './graph-ids.js';
import { nextIdentity, TableDraft } from './table-draft.js';

const AFTER_COMPUTED = [',', ')', 'PERSISTED', 'CONSTRAINT', 'PRIMARY', 'UNIQUE', 'CHECK', 'FOREIGN', 'REFERENCES'];

/** Reads what follows the name in CREATE TABLE. */
export function readTableDefinition(parser: Parser, name: TableName): Table {
  const draft = new TableDraft(parser, { ...name, columns: [], constraints: [] });
  if (parser.at('(')) {
    parser.parenthesized(() => {
      do readElement(draft);
      while (atConstraint(parser) || (parser.accept(',') && !parser.at(')')));
    });
  }
  const kind = parser.acceptAny('AS NODE', 'AS EDGE');
  if (draft.table.columns.length === 0 && kind !== 'AS EDGE') parser.unexpected('a list of columns');
  skipStorageOptions(parser);
  if (kind) draft.table.columns.unshift(...graphColumns(name, kind === 'AS NODE' ? 'node' : 'edge'));
  return draft.finish();
}

/** Reads a column or a constraint. */
export function readElement(draft: TableDraft): void {
  const { parser } = draft;
  parser.refuseAny('PERIOD FOR');
  if (atConstraint(parser)) return readConstraint(draft) ? undefined : parser.unexpected('a constraint');
  const name = parser.name();
  if (name.startsWith('$')) parser.refuse(`the column name ${name}, as $ marks graph columns`);
  const column: ColumnDefinition = { name, type: parser.at('AS') ? INT : readColumnType(parser), isNullable: true };
  draft.addColumn(column);
  draft.mayBecomeNotNull.add(column);
  if (parser.accept('AS')) readComputed(draft, column);
  for (;;) {
    parser.refuseAny('GENERATED', 'ENCRYPTED', 'COLUMN_SET');
    if (parser.accept('COLLATE')) column.type = { ...column.type, collation: collationNamed(parser.name()) };
    else if (parser.accept('IDENTITY')) readIdentity(draft, column);
    else if (parser.accept('NOT', 'NULL')) column.isNullable = false;
    else if (parser.accept('NULL')) draft.mayBecomeNotNull.delete(column);
    else if (parser.accept('WITH', 'VALUES')) draft.filled.add(column);
    else if (parser.accept('MASKED', 'WITH')) parser.skip();
    else if (parser.acceptAny('NOT FOR REPLICATION', 'ROWGUIDCOL', 'SPARSE', 'FILESTREAM', 'PERSISTED')) continue;
    else if (!readConstraint(draft, column)) return;
  }
}

/** A column's text has the database's collation, unless it is given another. */
export function asColumnType(type: SqlType): SqlType {
  const { name, family, length, precision, scale, collation = 'CI_AS' } = type;
  return { name, family, length, precision, scale, collation: family === 'text' ? collation : undefined };
}

export function readColumnType(parser: Parser): SqlType {
  const type = parser.type(1);
  return asColumnType(parser.accept('COLLATE') ? { ...type, collation: collationNamed(parser.name()) } : type);
}

function readComputed(draft: TableDraft, column: ColumnDefinition): void {
  const { parser } = draft;
  const start = parser.position;
  while (parser.peek() && !AFTER_COMPUTED.includes(parser.syntax())) parser.skip();
  column.computed = 'NULL';
  draft.later('columns', () => {
    const { result, columns } = draft.lowerAt(start, () => lowerValue(parser));
    if (draft.table.columns.some(({ name, computed }) => computed && columns.includes(name) && name !== column.name))
      reject(`${column.name} is computed from another computed column. Repeat that one's expression.`);
    column.computed = result.sql;
    column.type = asColumnType(result.type.family === 'null' ? INT : result.type);
  });
}

function readIdentity({ parser, table }: TableDraft, column: ColumnDefinition): void {
  const [seed = '1', step = '1'] = parser.at('(')
    ? parser.parenthesized(() => parser.list(() => parser.signedInteger()))
    : [];
  if (!isExactNumber(column.type) || column.type.scale !== 0)
    reject(`${column.name} must hold whole numbers to be an IDENTITY column.`);
  if (table.columns.some(({ identity }) => identity)) reject(`${shown(table)} can have only one IDENTITY column.`);
  if (Number(step) === 0) reject('the step of IDENTITY cannot be 0.');
  Object.assign(column, { identity: { seed, step }, fallback: nextIdentity(table), isNullable: false });
}
