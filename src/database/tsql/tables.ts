import { createHash } from 'node:crypto';
import { quoteName, quoteText } from '../../workspace/sql.js';
import { lowerCondition, lowerValue, readCollation } from './expressions.js';
import { duckSchema, readColumnNames, readTableName, tableSql, type TableName } from './names.js';
import type { Parser } from './parser.js';
import { readType } from './types.js';
import { IGNORE_CASE } from './value.js';

interface Column {
  name: string;
  type: string;
  /** The DEFAULT clause, or empty. */
  fallback: string;
  constraints: string[];
  lengthCheck?: string;
  /** Creates the sequence behind IDENTITY. */
  sequence?: string;
  /** Records the declared type, which DuckDB's own type does not keep. */
  comment: string;
}

const GRAPH_IDS = 'main.graph_ids';

const TABLE_CONSTRAINTS = ['CONSTRAINT', 'PRIMARY', 'UNIQUE', 'FOREIGN', 'CHECK', 'INDEX'];

/** A table has at most one IDENTITY column. The name is a hash because nextval cannot read every quoted name. */
export function identitySequence(table: TableName): string {
  return `${quoteName(duckSchema(table))}.identity_${nameHash(table)}`;
}

/** DuckDB's table ids do not outlast a session, so a table's id is the start of a sequence that is dropped with it. */
export function tableIdSequence(table: TableName): string {
  return `table_id_${nameHash(table)}`;
}

function nameHash({ name }: TableName): string {
  return createHash('sha256').update(name.toLowerCase()).digest('hex').slice(0, 16);
}

/** Lowers what follows the name in CREATE TABLE. */
export function lowerCreateTable(parser: Parser, table: TableName, ifMissing: string): string[] {
  const columns: Column[] = [];
  const constraints: string[] = [];
  if (parser.at('(')) {
    parser.parenthesized(() => {
      do {
        if (!TABLE_CONSTRAINTS.includes(parser.syntax())) columns.push(readColumn(parser, table));
        else constraints.push(readConstraint(parser) ?? parser.unexpected('a constraint'));
      } while (parser.accept(',') && !parser.at(')'));
    });
  }
  const kind = parser.acceptAny('AS NODE', 'AS EDGE');
  if (columns.length === 0 && kind !== 'AS EDGE') parser.unexpected('a list of columns');
  if (parser.at('WITH', '(') || parser.at('ON')) parser.refuse(`the table option ${parser.syntax()}`);
  const elements = [
    ...(kind ? graphColumns(table, kind === 'AS NODE' ? 'node' : 'edge') : []),
    ...columns.map(({ name, type, fallback, constraints, lengthCheck = '' }) =>
      [name, type, fallback, ...constraints, lengthCheck].join(' '),
    ),
    ...constraints,
  ];
  return [
    ...(kind ? [`CREATE SEQUENCE IF NOT EXISTS ${GRAPH_IDS} MINVALUE 0 START 0`] : []),
    ...columns.flatMap(({ sequence }) => sequence ?? []),
    `CREATE TABLE ${ifMissing}${tableSql(table)} (${elements.join(', ')})`,
    ...columns.map(({ comment }) => comment),
  ];
}

/** Ids are never reused, so the edges of a dropped or emptied node table do not attach to new nodes. */
function graphColumns({ schema = 'dbo', name }: TableName, type: 'node' | 'edge'): string[] {
  const prefix = `${JSON.stringify({ type, schema, table: name }).slice(0, -1)},"id":`;
  const id = `"$${type}_id" VARCHAR NOT NULL DEFAULT (${quoteText(prefix)} || nextval('${GRAPH_IDS}') || '}')`;
  return type === 'node' ? [id] : [id, '"$from_id" VARCHAR NOT NULL', '"$to_id" VARCHAR NOT NULL'];
}

/** Lowers what follows ALTER TABLE. */
export function lowerAlterTable(parser: Parser): string[] {
  const table = readTableName(parser);
  const alter = `ALTER TABLE ${tableSql(table)}`;
  if (parser.accept('DROP', 'COLUMN')) {
    const ifExists = parser.acceptAny('IF EXISTS') ?? '';
    return parser.list(() => `${alter} DROP COLUMN ${ifExists} ${quoteName(parser.name())}`);
  }
  if (!parser.accept('ADD')) parser.refuse(`ALTER TABLE … ${parser.syntax()} ${parser.syntax(1)}`);
  parser.refuseAny(...TABLE_CONSTRAINTS);
  const added = parser
    .list(() => readColumn(parser, table))
    .flatMap(({ name, type, fallback, constraints, sequence, comment }) => {
      const refused = sequence ? 'IDENTITY' : constraints.find((constraint) => constraint !== 'NOT NULL');
      if (refused) parser.refuse(`adding a column with ${refused.split(' (')[0]}`);
      const add = `${alter} ADD COLUMN ${name} ${type}`;
      // A default fills the existing rows only if the column is NOT NULL.
      if (constraints.length > 0) return [`${add} ${fallback}`, `${alter} ALTER ${name} SET NOT NULL`, comment];
      return [add, ...(fallback ? [`${alter} ALTER ${name} SET ${fallback}`] : []), comment];
    });
  // A target's comment says that none of its columns has a declared type.
  return [`COMMENT ON TABLE ${tableSql(table)} IS NULL`, ...added];
}

function readColumn(parser: Parser, table: TableName): Column {
  const written = parser.name();
  if (written.startsWith('$')) parser.refuse(`the column name ${written}, as $ marks graph columns`);
  if (parser.at('AS')) parser.refuse(`the computed column ${written}`);
  const name = quoteName(written);
  const { declared, duck, length } = readType(parser, 1);
  const column: Column = {
    name,
    type: duck === 'VARCHAR' ? `VARCHAR COLLATE ${IGNORE_CASE}` : duck,
    fallback: '',
    constraints: [],
    lengthCheck: length === undefined ? undefined : `CHECK (length(${name}) <= ${length})`,
    comment: `COMMENT ON COLUMN ${tableSql(table)}.${name} IS ${quoteText(declared)}`,
  };
  for (;;) {
    skipConstraintName(parser);
    if (parser.accept('COLLATE')) column.type = `${duck} COLLATE ${readCollation(parser)}`;
    else if (parser.accept('DEFAULT')) column.fallback = `DEFAULT (${lowerValue(parser).sql})`;
    else if (parser.accept('IDENTITY')) {
      const [start = 1, step = 1] = parser.at('(')
        ? parser.parenthesized(() => parser.list(() => parser.integer()))
        : [];
      column.sequence = `CREATE SEQUENCE IF NOT EXISTS ${identitySequence(table)} INCREMENT ${step} MINVALUE 0 START ${start}`;
      column.fallback = `DEFAULT nextval(${quoteText(identitySequence(table))})`;
    } else if (!parser.accept('NULL')) {
      const constraint = parser.acceptAny('NOT NULL') ?? readConstraint(parser);
      if (!constraint) return column;
      column.constraints.push(constraint);
    }
  }
}

function skipConstraintName(parser: Parser): void {
  if (parser.accept('CONSTRAINT')) parser.name();
}

function readConstraint(parser: Parser): string | undefined {
  skipConstraintName(parser);
  parser.refuseAny('CONNECTION', 'INDEX', 'GENERATED');
  if (parser.accept('CHECK')) return `CHECK (${parser.parenthesized(() => lowerCondition(parser))})`;
  const key = parser.acceptAny('PRIMARY KEY', 'UNIQUE');
  if (key) {
    parser.acceptAny('CLUSTERED', 'NONCLUSTERED');
    return parser.at('(') ? `${key} (${readKeyColumns(parser)})` : key;
  }
  const own = parser.accept('FOREIGN', 'KEY') && parser.at('(') ? `FOREIGN KEY (${readKeyColumns(parser)}) ` : '';
  if (!parser.accept('REFERENCES')) return own ? parser.unexpected('REFERENCES') : undefined;
  const parent = tableSql(readTableName(parser));
  const columns = parser.at('(') ? ` (${readColumnNames(parser).join(', ')})` : '';
  parser.refuseAny('ON DELETE', 'ON UPDATE');
  return `${own}REFERENCES ${parent}${columns}`;
}

export function readKeyColumns(parser: Parser): string {
  const readKeyColumn = () => {
    const name = quoteName(parser.name());
    parser.acceptAny('ASC', 'DESC');
    return name;
  };
  return parser.parenthesized(() => parser.list(readKeyColumn)).join(', ');
}
