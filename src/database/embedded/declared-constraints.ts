/** The constraints that a table's comment holds, in the form by which a target's rows are judged before they are written. */
import { duckSchema, sameTable, type TableName } from '../../tsql/names.js';
import { columnOf, isKey, type Constraint, type Schema, type Table } from '../../tsql/schema.js';
import { equalityKey } from '../../tsql/values/collations.js';
import type { CatalogConstraint } from './constraints.js';

/** The table's own, and the foreign keys that forbid deleting its rows. Any other is enforced before the commit. */
export function declaredConstraints(schema: Schema, name: TableName): CatalogConstraint[] {
  return schema.constraints().flatMap(({ owner, constraint }) => {
    const isOwn = sameTable(owner, name);
    const guards =
      constraint.kind === 'FOREIGN KEY' && constraint.onDelete === 'NO ACTION' && sameTable(constraint.parent, name);
    const table = (isOwn || guards) && !constraint.isDisabled ? schema.find(owner) : undefined;
    // Only stored columns can be judged.
    if (!table || constraint.columns.some((column) => columnOf(table, column).computed)) return [];
    const details = detailsOf(table, constraint);
    if (!details) return [];
    return {
      schema_name: duckSchema(owner),
      table_name: owner.name,
      kind: constraint.kind,
      expression: null,
      names: constraint.columns,
      parent: null,
      parent_names: [],
      is_own: isOwn,
      ...details,
    };
  });
}

function detailsOf(table: Table, constraint: Constraint): Partial<CatalogConstraint> | undefined {
  const types = constraint.columns.map((column) => columnOf(table, column).type);
  const compared = (sql: string, at: number): string => {
    const type = types[at];
    return type ? equalityKey({ sql, type }) : sql;
  };
  if (constraint.kind === 'CHECK') return { expression: constraint.sql };
  if (constraint.kind === 'FOREIGN KEY') {
    const { parent, parentColumns } = constraint;
    return { parent: parent.name, parent_schema: duckSchema(parent), parent_names: parentColumns, compared };
  }
  if (!isKey(constraint) || constraint.filter || constraint.isExact) return undefined;
  return constraint.isIndexed && types.every(({ family }) => family !== 'text')
    ? undefined
    : { kind: 'UNIQUE', compared };
}
