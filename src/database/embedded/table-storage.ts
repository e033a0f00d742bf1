/** Makes, changes and drops the DuckDB table and the sequences behind a T-SQL table. */
import { nameList, quoteName, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { duckSchema, tableIdSequence, tableSql } from '../../tsql/names.js';
import { graphKind, isKey, type ColumnDefinition, type Table } from '../../tsql/schema.js';
import { graphIdNumber, graphSequence, idColumnOf, idPrefix, nextGraphId } from '../../tsql/statements/graph-ids.js';
import { identitySequence } from '../../tsql/statements/table-draft.js';
import { ignoresCase } from '../../tsql/values/collations.js';
import { declared, duckType } from '../../tsql/values/types.js';
import type { Catalog } from './catalog.js';
import { commentOf } from './table-comment.js';

const WIDEST = 2n ** 63n - 1n;

/** The next values of a table's sequences. One that is left out goes on as it is. */
export interface Starts {
  identity?: string;
  graph?: string;
}

export function createSequence(name: string, start: string, step: string): string {
  return `CREATE OR REPLACE SEQUENCE ${name} INCREMENT ${step} MINVALUE -${WIDEST} MAXVALUE ${WIDEST} START ${start}`;
}

export const identityOf = (table: Table): ColumnDefinition | undefined =>
  table.columns.find(({ identity }) => identity);
const storedColumns = ({ columns }: Table): ColumnDefinition[] => columns.filter(({ computed }) => !computed);

function storedType({ type, undeclaredType }: ColumnDefinition): string {
  const isCollated = type.family === 'text' && !type.graph && ignoresCase(type);
  return undeclaredType ?? `${duckType(type)}${isCollated ? ' COLLATE NOCASE' : ''}`;
}

function columnSql(column: ColumnDefinition): string {
  const { name, fallback, isNullable } = column;
  return `${quoteName(name)} ${storedType(column)}${fallback ? ` DEFAULT (${fallback})` : ''}${isNullable ? '' : ' NOT NULL'}`;
}

/** A target learns a column's declared type from the column's own comment. */
function typeComments(table: Table, columns: ColumnDefinition[]): string[] {
  return columns
    .filter(({ type, undeclaredType }) => !undeclaredType && !type.graph)
    .map(({ name, type }) => `COMMENT ON COLUMN ${tableSql(table)}.${quoteName(name)} IS ${quoteText(declared(type))}`);
}

export function saveComment(table: Table): string {
  return `COMMENT ON ${table.isView ? 'VIEW' : 'TABLE'} ${tableSql(table)} IS ${quoteText(commentOf(table))}`;
}

function createStatements(table: Table, starts: Starts): string[] {
  const constraints = table.constraints.flatMap((constraint) => {
    if (constraint.kind === 'DUCKDB') return constraint.sql;
    if (!isKey(constraint) || !constraint.isIndexed) return [];
    return `${constraint.kind === 'PRIMARY KEY' ? 'PRIMARY KEY' : 'UNIQUE'} (${nameList(constraint.columns)})`;
  });
  const step = identityOf(table)?.identity?.step ?? '1';
  return [
    ...(starts.identity ? [createSequence(identitySequence(table), starts.identity, step)] : []),
    ...(starts.graph ? [createSequence(graphSequence(table), starts.graph, '1')] : []),
    `CREATE TABLE ${tableSql(table)} (${[...storedColumns(table).map(columnSql), ...constraints].join(', ')})`,
    ...typeComments(table, storedColumns(table)),
    saveComment(table),
  ];
}

export class TableStorage {
  constructor(
    private readonly workspace: Workspace,
    private readonly catalog: Catalog,
  ) {}

  /** Runs statements that change definitions. */
  async define(...statements: string[]): Promise<void> {
    await this.workspace.run(statements.join(';\n'));
    this.catalog.forget();
  }

  async create(table: Table): Promise<void> {
    const kind = graphKind(table);
    const graph = kind === 'node' ? await this.firstUnusedNodeId(table) : kind && '0';
    await this.define(...createStatements(table, { identity: identityOf(table)?.identity?.seed, graph }));
  }

  drop(table: Table): Promise<void> {
    const sequences = [
      identitySequence(table),
      graphSequence(table),
      `${quoteName(duckSchema(table))}.${tableIdSequence(table)}`,
    ];
    return this.define(`DROP TABLE ${tableSql(table)}`, ...sequences.map((name) => `DROP SEQUENCE IF EXISTS ${name}`));
  }

  /** Only for a table whose rows this transaction has not changed, since DuckDB could not commit both. */
  addColumns(
    table: Table,
    columns: ColumnDefinition[],
    isFilled: (column: ColumnDefinition) => boolean,
  ): Promise<void> {
    const alter = `ALTER TABLE ${tableSql(table)}`;
    const statements = columns.flatMap((column) => {
      const name = quoteName(column.name);
      const fallback = column.fallback && `DEFAULT (${column.fallback})`;
      return [
        `${alter} ADD COLUMN ${name} ${storedType(column)} ${(isFilled(column) && fallback) || ''}`,
        ...(fallback ? [`${alter} ALTER ${name} SET ${fallback}`] : []),
        ...(column.isNullable ? [] : [`${alter} ALTER ${name} SET NOT NULL`]),
      ];
    });
    return this.define(...statements, ...typeComments(table, columns), saveComment(table));
  }

  /**
   * Makes the table anew, with its rows. DuckDB's own ALTER can do little to a table that has a key, or whose rows the
   * transaction has changed. `values` has the SQL for the columns that do not keep theirs; undefined means the default.
   */
  async rebuild(table: Table, values = new Map<string, string | undefined>(), starts: Starts = {}): Promise<void> {
    const names = storedColumns(table)
      .map(({ name }) => name)
      .filter((name) => !values.has(name) || values.get(name));
    const list = names.map((name) => `${values.get(name) ?? quoteName(name)} AS ${quoteName(name)}`);
    const copy = this.workspace.tableName();
    await this.define(
      `CREATE TEMP TABLE ${copy} AS SELECT ${list.join(', ')} FROM ${tableSql(table)}`,
      `DROP TABLE ${tableSql(table)}`,
      ...createStatements(table, starts),
      `INSERT INTO ${tableSql(table)} (${nameList(names)}) FROM ${copy}`,
      `DROP TABLE ${copy}`,
    );
  }

  /** Moves the table's sequences past the ids that a statement has given itself. */
  async skipGivenIds(table: Table): Promise<void> {
    const identity = identityOf(table);
    const id = idColumnOf(table);
    const step = identity?.identity?.step ?? '1';
    const past = (last: string, next: string, by: string) =>
      `CAST(${by.startsWith('-') ? `least(min(${last})` : `greatest(max(${last})`} + ${by}, ${next}) AS VARCHAR)`;
    const starts = await this.workspace.row<Starts>(
      `SELECT ${identity ? past(`CAST(${quoteName(identity.name)} AS HUGEINT)`, identity.fallback ?? '', step) : 'NULL'} AS identity,
         ${id ? `coalesce(${past(graphIdNumber(quoteName(id.name)), `TRY_CAST(json_extract_string(${id.fallback}, '$.id') AS BIGINT)`, '1')}, '0')` : 'NULL'} AS graph
       FROM ${tableSql(table)}`,
    );
    // A table of an earlier release shared its sequence with all the others.
    const columns = table.columns.map((column) =>
      column === id ? { ...column, fallback: nextGraphId(table, idPrefix(table)) } : column,
    );
    await this.rebuild({ ...table, columns }, undefined, starts);
  }

  /** Ids count from 0, unless edges of an earlier table of this name are left. They must not attach to the new nodes. */
  private async firstUnusedNodeId(table: Table): Promise<string> {
    const edges = await this.catalog.read(() => this.catalog.edgeTables());
    if (edges.length === 0) return '0';
    const ends = edges.map((edge) => `SELECT unnest(["$from_id", "$to_id"]) AS id FROM ${tableSql(edge)}`);
    const { first } = await this.workspace.row<{ first: string }>(
      `SELECT coalesce(max(${graphIdNumber('id')}) + 1, 0) AS first FROM (${ends.join(' UNION ALL ')})
       WHERE starts_with(id, ${quoteText(idPrefix(table))})`,
    );
    return first;
  }
}
