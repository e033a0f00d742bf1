/** Constraints and indexes, in CREATE TABLE, ALTER TABLE and CREATE INDEX. */
import { reject } from '../errors.js';
import { lowerCondition, lowerValue } from '../expressions.js';
import { readNames, readTableName, sameName, sameTable, shown, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import {
  columnOf,
  graphKind,
  isKey,
  type ColumnDefinition,
  type DeleteAction,
  type Key,
  type Table,
} from '../schema.js';
import { assigned } from '../values/conversions.js';
import type { TableDraft } from './table-draft.js';

const CONSTRAINT_WORDS = ['CONSTRAINT', 'PRIMARY', 'UNIQUE', 'FOREIGN', 'CHECK', 'INDEX', 'DEFAULT'];

export const atConstraint = (parser: Parser): boolean =>
  CONSTRAINT_WORDS.includes(parser.syntax()) || parser.at('CONNECTION', '(');

/** Options that say how and where SQL Server stores rows. Those that change what a statement does are refused. */
export function skipStorageOptions(parser: Parser): void {
  for (;;) {
    if (parser.at('WITH', '(')) {
      const start = parser.position;
      parser.expect('WITH');
      parser.skip();
      const words = parser.tokens
        .slice(start, parser.position)
        .map(({ syntax }) => syntax)
        .join(' ');
      const option = /\b(IGNORE_DUP_KEY|SYSTEM_VERSIONING|LEDGER) = ON\b/.exec(words)?.[0];
      if (option) parser.refuse(option);
    } else if (parser.accept('WITH', 'FILLFACTOR', '=')) parser.integer();
    else if (
      !parser.at('ON', 'DELETE') &&
      !parser.at('ON', 'UPDATE') &&
      parser.acceptAny('ON', 'TEXTIMAGE_ON', 'FILESTREAM_ON')
    ) {
      parser.skip();
      if (parser.at('(')) parser.skip();
    } else return;
  }
}

/** Reads the constraint ahead, if there is one. Within a column's definition, it is about that column unless it says otherwise. */
export function readConstraint(draft: TableDraft, column?: ColumnDefinition): boolean {
  const { parser } = draft;
  const name = parser.accept('CONSTRAINT') ? parser.name() : '';
  const key = parser.acceptAny('PRIMARY KEY', 'UNIQUE');
  if (key) readKey(draft, name, key === 'UNIQUE' ? key : 'PRIMARY KEY', column);
  else if (parser.accept('INDEX')) readIndex(draft, parser.name(), parser.accept('UNIQUE'), column);
  else if (parser.accept('CHECK')) readCheck(draft, name);
  else if (parser.accept('DEFAULT')) readDefault(draft, name, column);
  else if (parser.at('FOREIGN') || parser.at('REFERENCES')) readForeignKey(draft, name, column);
  else if (parser.accept('CONNECTION')) readConnection(draft, name);
  else if (name && !parser.at('NOT') && !parser.at('NULL')) parser.unexpected('a constraint');
  else return name !== '';
  return true;
}

function readKeyColumns(parser: Parser, column?: ColumnDefinition): string[] {
  if (column && !parser.at('(')) return [column.name];
  return parser.parenthesized(() =>
    parser.list(() => {
      const name = parser.name();
      parser.acceptAny('ASC', 'DESC');
      return name;
    }),
  );
}

function requireIndexable(table: Table, names: string[]): ColumnDefinition[] {
  const columns = names.map((name) => columnOf(table, name));
  const unbounded = columns.find(({ type, undeclaredType }) => type.length === Infinity && !undeclaredType);
  if (unbounded)
    reject(
      `${unbounded.name} has no length, so it cannot be part of a key or an index. Declare one, as in nvarchar(450).`,
    );
  return columns;
}

function readKey(draft: TableDraft, name: string, kind: Key['kind'], column: ColumnDefinition | undefined): void {
  const { parser, table } = draft;
  parser.acceptAny('CLUSTERED', 'NONCLUSTERED');
  parser.accept('HASH');
  const names = readKeyColumns(parser, column);
  skipStorageOptions(parser);
  draft.later('keys', () => {
    const columns = requireIndexable(table, names);
    if (kind === 'PRIMARY KEY') {
      if (table.constraints.some((other) => other.kind === kind))
        reject(`${shown(table)} already has a primary key. Make this one UNIQUE.`);
      const nullable = columns.find((each) => each.isNullable && !draft.mayBecomeNotNull.has(each));
      if (nullable) reject(`${nullable.name} allows NULL, so it cannot be part of a primary key. Make it NOT NULL.`);
      for (const each of columns) each.isNullable = false;
    }
    draft.add({ kind, name, columns: names, isIndexed: !columns.some(({ computed }) => computed) });
  });
}

/** Reads an index from after its name, or in CREATE INDEX from after its table's. */
export function readIndex(draft: TableDraft, name: string, isUnique: boolean, column?: ColumnDefinition): void {
  const { parser, table } = draft;
  parser.acceptAny('CLUSTERED', 'NONCLUSTERED');
  parser.acceptAny('COLUMNSTORE', 'HASH');
  const columns = parser.at('(') || column ? readKeyColumns(parser, column) : [];
  const included = parser.accept('INCLUDE') ? readNames(parser) : [];
  const filterStart = parser.accept('WHERE') ? parser.position : undefined;
  while (filterStart && parser.peek() && !['WITH', 'ON', ',', ')'].includes(parser.syntax())) parser.skip();
  skipStorageOptions(parser);
  draft.later('keys', () => {
    for (const each of included) columnOf(table, each);
    const filter = filterStart ? draft.lowerAt(filterStart, () => lowerCondition(parser)).result : undefined;
    if (isUnique) requireIndexable(table, columns);
    draft.add(isUnique ? { kind: 'UNIQUE INDEX', name, columns, filter } : { kind: 'INDEX', name, columns });
  });
}

function readCheck(draft: TableDraft, name: string): void {
  const { parser } = draft;
  parser.accept('NOT', 'FOR', 'REPLICATION');
  const start = parser.position;
  parser.skip();
  draft.later('keys', () => {
    const { result: sql, columns } = draft.lowerAt(start, () => parser.parenthesized(() => lowerCondition(parser)));
    draft.add({ kind: 'CHECK', name, columns, sql });
  });
}

function readDefault(draft: TableDraft, name: string, own: ColumnDefinition | undefined): void {
  const { parser, table } = draft;
  draft.lowerDefault(() => {
    const value = lowerValue(parser);
    if (!own) parser.expect('FOR');
    const column = own ?? columnOf(table, parser.name());
    if (column.fallback) reject(`${column.name} already has a default or is an IDENTITY column. Drop that first.`);
    // A checked conversion would repeat its operand, and so draw from a sequence twice.
    const isPlain = value.type.family === 'integer' && column.type.family === 'integer';
    column.fallback = isPlain ? value.sql : assigned(value, column.type, `${shown(table)}.${column.name}`);
    if (parser.accept('WITH', 'VALUES')) draft.filled.add(column);
    draft.later('keys', () => draft.add({ kind: 'DEFAULT', name, columns: [column.name] }));
  });
}

function readActions(parser: Parser): DeleteAction {
  let onDelete: DeleteAction = 'NO ACTION';
  for (
    let event = parser.acceptAny('ON DELETE', 'ON UPDATE');
    event;
    event = parser.acceptAny('ON DELETE', 'ON UPDATE')
  ) {
    const action =
      parser.acceptAny('NO ACTION', 'CASCADE', 'SET NULL', 'SET DEFAULT') ?? parser.unexpected('CASCADE or NO ACTION');
    if (event === 'ON DELETE') onDelete = action as DeleteAction;
  }
  parser.accept('NOT', 'FOR', 'REPLICATION');
  return onDelete;
}

function referencedTable({ parser, table }: TableDraft, name: TableName): Table {
  return sameTable(name, table) ? table : parser.table(name);
}

const nameOf = ({ schema, name }: TableName): TableName => ({ schema, name });

function readForeignKey(draft: TableDraft, name: string, column: ColumnDefinition | undefined): void {
  const { parser, table } = draft;
  parser.accept('FOREIGN', 'KEY');
  const columns = readKeyColumns(parser, column);
  parser.expect('REFERENCES');
  const parentName = readTableName(parser);
  const written = parser.at('(') ? readNames(parser) : undefined;
  const onDelete = readActions(parser);
  draft.later('references', () => {
    const parent = referencedTable(draft, parentName);
    const keys = parent.constraints.filter(isKey);
    const parentColumns = (written ?? keys.find(({ kind }) => kind === 'PRIMARY KEY')?.columns ?? []).map((each) =>
      columnOf(parent, each),
    );
    const isWholeKey = ({ columns: own }: { columns: string[] }) =>
      own.length === columns.length && own.every((each) => parentColumns.some((other) => sameName(each, other.name)));
    if (parentColumns.length !== columns.length || !keys.some(isWholeKey))
      reject(
        `a foreign key must refer to the primary key or to unique columns of ${shown(parent)}. Add such a key first.`,
      );
    parentColumns.forEach((referenced, index) => {
      const own = columnOf(table, columns[index] ?? '');
      if (own.type.name !== referenced.type.name)
        reject(
          `${own.name} is ${own.type.name}, but refers to a column that is ${referenced.type.name}. Give both one type.`,
        );
    });
    draft.add({
      kind: 'FOREIGN KEY',
      name,
      columns,
      parent: nameOf(parent),
      parentColumns: parentColumns.map((each) => each.name),
      onDelete,
    });
  });
}

function readConnection(draft: TableDraft, name: string): void {
  const { parser, table } = draft;
  const readNode = (): TableName => {
    const node = parser.table(readTableName(parser));
    return graphKind(node) === 'node'
      ? nameOf(node)
      : reject(`CONNECTION names ${shown(node)}, which is not a node table.`);
  };
  const ends = parser.parenthesized(() =>
    parser.list((): [TableName, TableName] => {
      const from = readNode();
      parser.expect('TO');
      return [from, readNode()];
    }),
  );
  const onDelete = readActions(parser);
  draft.later('references', () => {
    if (graphKind(table) !== 'edge') reject(`CONNECTION is only for edge tables. Create ${shown(table)} AS EDGE.`);
    draft.add({ kind: 'CONNECTION', name, columns: ['$from_id', '$to_id'], ends, onDelete });
  });
}
