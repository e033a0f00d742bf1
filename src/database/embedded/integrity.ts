/**
 * Enforces constraints after a change, with queries. DuckDB's own keys tell `a` from `A` and allow many NULLs, its
 * foreign keys do not cascade, and it has no edge constraints.
 */
import { quoteName, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { reject, unsupported } from '../../tsql/errors.js';
import { sameTable, shown, tableSql, type TableName } from '../../tsql/names.js';
import {
  columnOf,
  isKey,
  parentsOf,
  relationOf,
  type Constraint,
  type EdgeConstraint,
  type ForeignKey,
  type Table,
} from '../../tsql/schema.js';
import type { ChangeKind } from '../../tsql/statements/changes.js';
import { equalityKey } from '../../tsql/values/collations.js';
import type { Catalog } from './catalog.js';

type Reference = Constraint & (ForeignKey | EdgeConstraint);

/** Runs a statement that changes a table's rows, and returns their number. */
export type Write = (table: Table, sql: string) => Promise<number>;

/** SQL that is equal for two rows if they have the same value in the column. */
function keyOf(table: Table, name: string, alias: string): string {
  const { type } = columnOf(table, name);
  return equalityKey({ sql: `${alias}.${quoteName(name)}`, type });
}

const listOf = (names: string[], value: (sql: string) => string): string =>
  `concat_ws(', ', ${names.map((name) => `coalesce(CAST(${value(`t.${quoteName(name)}`)} AS VARCHAR), 'NULL')`).join(', ')})`;

export class Integrity {
  constructor(
    private readonly workspace: Workspace,
    private readonly catalog: Catalog,
    private readonly write: Write,
  ) {}

  /** Follows the cascades of a change to a table, and fails if a constraint is broken. */
  async enforce(name: TableName, kinds: ChangeKind[]): Promise<void> {
    const queries: string[] = [];
    await this.follow(name, kinds, queries);
    await this.requireNone(queries);
  }

  /** Fails if a row of the table breaks one of these constraints. */
  async verify(table: Table, constraints: Constraint[]): Promise<void> {
    await this.requireNone(
      await this.catalog.read(() => constraints.flatMap((constraint) => this.breaches(table, constraint))),
    );
  }

  private async requireNone(queries: string[]): Promise<void> {
    if (queries.length === 0) return;
    const all = [...new Set(queries)].map((query) => `(${query} LIMIT 1)`).join(' UNION ALL ');
    const [breach] = await this.workspace.rows<{ reason: string }>(all);
    if (breach) reject(breach.reason);
  }

  /** Adds to `queries` those that must find nothing once all the cascades have run. */
  private async follow(name: TableName, kinds: ChangeKind[], queries: string[]): Promise<void> {
    const { own, children } = await this.catalog.read(() => {
      const active = this.catalog.constraints().filter(({ constraint }) => !constraint.isDisabled);
      const withTables = (found: typeof active) =>
        found.map(({ owner, constraint }) => ({ table: this.tableNamed(owner), constraint }));
      const mayOrphan = ({ kind }: Constraint) =>
        kinds.includes('DELETE') || (kinds.includes('UPDATE') && kind === 'FOREIGN KEY');
      return {
        own: withTables(active.filter(({ owner }) => sameTable(owner, name))),
        children: withTables(
          active.filter(
            ({ constraint }) =>
              mayOrphan(constraint) && parentsOf(constraint).some((parent) => sameTable(parent, name)),
          ),
        ),
      };
    });
    for (const { table, constraint } of own) {
      if (constraint.kind === 'TRIGGER' && kinds.some((kind) => constraint.events.includes(kind)))
        unsupported(`running the trigger ${constraint.name} of ${shown(table)}, which this change needs`);
      if (kinds.some((kind) => kind !== 'DELETE'))
        queries.push(...(await this.catalog.read(() => this.breaches(table, constraint))));
    }
    for (const { table, constraint } of children) {
      if (constraint.kind !== 'FOREIGN KEY' && constraint.kind !== 'CONNECTION') continue;
      const isOrphan = await this.catalog.read(() => this.orphanTest(table, constraint));
      if (kinds.includes('DELETE') && constraint.onDelete !== 'NO ACTION')
        await this.cascade(table, constraint, isOrphan, queries);
      else {
        const cascades =
          kinds.includes('UPDATE') && !kinds.includes('DELETE')
            ? ' The embedded database does not run ON UPDATE CASCADE.'
            : '';
        const reason = `rows of ${shown(table)} still refer to a row of ${shown(name)}, through ${constraint.name}. Delete or change them first.${cascades}`;
        queries.push(`SELECT ${quoteText(reason)} AS reason FROM ${relationOf(table)} AS t WHERE ${isOrphan}`);
      }
    }
  }

  private async cascade(
    table: Table,
    { onDelete, columns }: Reference,
    isOrphan: string,
    queries: string[],
  ): Promise<void> {
    const changes = columns.map((name) => `${quoteName(name)} = ${onDelete === 'SET NULL' ? 'NULL' : 'DEFAULT'}`);
    const kind = onDelete === 'CASCADE' ? 'DELETE' : 'UPDATE';
    const statement =
      kind === 'DELETE'
        ? `DELETE FROM ${tableSql(table)} AS t`
        : `UPDATE ${tableSql(table)} AS t SET ${changes.join(', ')}`;
    if ((await this.write(table, `${statement} WHERE ${isOrphan}`)) > 0) await this.follow(table, [kind], queries);
  }

  private tableNamed(name: TableName): Table {
    return this.catalog.find(name) ?? reject(`the table ${shown(name)}, which a constraint refers to, does not exist.`);
  }

  /** A query for the `reason` of each row that breaks the constraint, unless none can. */
  private breaches(table: Table, constraint: Constraint): string[] {
    const { name, columns } = constraint;
    const query = (reason: string, values: string, rest: string) => {
      const [before, after] = [`(${columns.join(', ')}) = (`, `) ${reason}`].map(quoteText);
      const message = `concat(${before}, ${columns.length > 0 ? values : "''"}, ${after})`;
      return [`SELECT ${message} AS reason FROM ${relationOf(table)} AS t ${rest}`];
    };
    const values = listOf(columns, (sql) => sql);
    if (isKey(constraint)) {
      const definitions = columns.map((column) => columnOf(table, column));
      const isPlain = definitions.every(
        ({ type, isNullable }) => !isNullable && (type.family !== 'text' || type.graph),
      );
      // The database makes each graph id once, and checks those that a statement gives.
      const hasOwnId = columns.includes('$node_id') || columns.includes('$edge_id');
      if ((constraint.isIndexed && (isPlain || constraint.isExact)) || (hasOwnId && name)) return [];
      const keys = columns.map((column) => keyOf(table, column, 't')).join(', ');
      const reason = `would be a duplicate key in ${shown(table)}${name && `, which ${name} forbids`}. Give each row its own.`;
      return query(
        reason,
        listOf(columns, (sql) => `first(${sql})`),
        `WHERE ${constraint.filter ?? true} GROUP BY ${keys} HAVING count(*) > 1`,
      );
    }
    if (constraint.kind === 'CHECK')
      return query(
        `breaks the CHECK constraint ${name} of ${shown(table)}. Correct the row.`,
        values,
        `WHERE NOT ${constraint.sql}`,
      );
    if (constraint.kind === 'FOREIGN KEY')
      return query(
        `is not in ${shown(constraint.parent)}, as the foreign key ${name} of ${shown(table)} demands. Insert that row first.`,
        values,
        `WHERE ${this.orphanTest(table, constraint)}`,
      );
    if (constraint.kind !== 'CONNECTION') return [];
    const allowed = constraint.ends.map((ends) => ends.map(shown).join(' to ')).join(', or ');
    return query(
      `breaks the edge constraint ${name} of ${shown(table)}. Its edges must lead from ${allowed}.`,
      values,
      `WHERE ${this.orphanTest(table, constraint)}`,
    );
  }

  /** Whether the row `t` refers to a row that is not there. */
  private orphanTest(table: Table, constraint: Reference): string {
    if (constraint.kind === 'CONNECTION') {
      const isIn = (end: string, node: TableName) => `t."${end}" IN (SELECT "$node_id" FROM ${tableSql(node)})`;
      return `NOT (${constraint.ends.map(([from, to]) => `${isIn('$from_id', from)} AND ${isIn('$to_id', to)}`).join(' OR ')})`;
    }
    const parent = this.tableNamed(constraint.parent);
    const { columns, parentColumns } = constraint;
    const matches = columns.map(
      (name, index) => `${keyOf(table, name, 't')} = ${keyOf(parent, parentColumns[index] ?? '', 'p')}`,
    );
    return `${columns.map((name) => `t.${quoteName(name)} IS NOT NULL`).join(' AND ')}
      AND NOT EXISTS (SELECT 1 FROM ${relationOf(parent)} AS p WHERE ${matches.join(' AND ')})`;
  }
}
