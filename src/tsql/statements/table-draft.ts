import { quoteName, quoteText } from '../../workspace/sql.js';
import { reject } from '../errors.js';
import { duckSchema, isTemporary, nameHash, sameName, sameTable, shown, type TableName } from '../names.js';
import type { Parser } from '../parser.js';
import { inScope, Scope } from '../queries/scope.js';
import { tableSource } from '../queries/sources.js';
import { columnOf, findColumnOf, isIndex, type ColumnDefinition, type Constraint, type Table } from '../schema.js';
import { withoutLambdas } from '../values/value.js';

export const identitySequence = (table: TableName): string =>
  `${quoteName(duckSchema(table))}.identity_${nameHash(table)}`;
export const nextIdentity = (table: TableName): string => `nextval(${quoteText(identitySequence(table))})`;

/** Each part of a definition may refer to the parts of the earlier stages, wherever they are written. */
const STAGES = ['columns', 'keys', 'references'] as const;

/** A table as a CREATE or ALTER statement is leaving it. */
export class TableDraft {
  readonly table: Table;
  /** The constraints that the statement adds. */
  readonly added: Constraint[] = [];
  /** The new columns that are not declared NULL, which a primary key makes NOT NULL. */
  readonly mayBecomeNotNull = new Set<ColumnDefinition>();
  /** The new columns whose default is given to the existing rows, though they allow NULL. */
  readonly filled = new Set<ColumnDefinition>();
  private readonly waiting: { stage: (typeof STAGES)[number]; work: () => void }[] = [];

  constructor(
    readonly parser: Parser,
    table: Table,
  ) {
    this.table = {
      ...table,
      columns: table.columns.map((column) => ({ ...column })),
      constraints: [...table.constraints],
    };
  }

  later(stage: (typeof STAGES)[number], work: () => void): void {
    this.waiting.push({ stage, work });
  }

  finish(): Table {
    for (const stage of STAGES) for (const task of this.waiting) if (task.stage === stage) task.work();
    return this.table;
  }

  addColumn(column: ColumnDefinition): void {
    if (findColumnOf(this.table, column.name))
      reject(`${shown(this.table)} already has a column ${column.name}. Choose another name.`);
    this.table.columns.push(column);
  }

  /** A constraint without a name gets one. */
  add(constraint: Constraint): void {
    const { table } = this;
    const columns = constraint.columns.map((name) => columnOf(table, name).name);
    const added = { ...constraint, columns, name: constraint.name || this.unusedName(constraint) };
    const others = isIndex(added) || isTemporary(table) ? [] : this.parser.context.schema.constraints();
    const rivals = others.filter(
      ({ owner, constraint: other }) =>
        !sameTable(owner, table) && !isIndex(other) && sameName(duckSchema(owner), duckSchema(table)),
    );
    if (
      [...table.constraints, ...rivals.map((rival) => rival.constraint)].some(({ name }) => sameName(name, added.name))
    )
      reject(`there already is a constraint or index named ${added.name}. Choose another name.`);
    table.constraints.push(added);
    this.added.push(added);
  }

  private unusedName({ kind }: Constraint): string {
    const stem = `${kind.split(' ')[0]}_${this.table.name.slice(0, 100)}_`;
    let number = 1;
    while (this.table.constraints.some(({ name }) => sameName(name, stem + number))) number++;
    return stem + number;
  }

  /** Lowers an expression over the table's own columns, which its SQL names without an alias. */
  lowerAt<T>(position: number, read: () => T): { result: T; columns: string[] } {
    const { parser, table } = this;
    const scope = new Scope(undefined);
    scope.sources.push({ ...tableSource(table), isBare: true });
    return parser.revisit(position, () => {
      const result = parser.stored(() => inScope(parser, scope, read));
      const tokens = parser.tokens.slice(position, parser.position);
      if (tokens.some(({ syntax }) => syntax === 'SELECT'))
        reject('a constraint or a computed column cannot have a subquery. Remove it.');
      const names = tokens.flatMap(({ kind, value }) =>
        kind === 'string' ? [] : (findColumnOf(table, value)?.name ?? []),
      );
      return { result, columns: [...new Set(names)] };
    });
  }

  /** Lowers the expression of a default, which sees no columns. */
  lowerDefault<T>(read: () => T): T {
    return withoutLambdas(() => this.parser.stored(read));
  }
}
