/** The constraints of an embedded table, as queries that find the rows which would break them. */
import { quoteName, quoteText } from '../../workspace/sql.js';
import type { Write } from '../writes.js';
import type { Constraint, WrittenTable } from './embedded-writes.js';

export interface CatalogConstraint {
  schema_name: string;
  table_name: string;
  kind: string;
  expression: string | null;
  names: string[];
  parent: string | null;
  parent_names: string[];
  is_own: boolean;
  /** If it is not the table's own schema. */
  parent_schema?: string;
  /** What is compared of the value of the column at an index, if not the value itself. */
  compared?: (value: string, at: number) => string;
}

/** Whether the write gives new values that the constraint judges. An insert that leaves one to its default is not judged. */
function setsAny({ kind, set }: Write, names: string[]): boolean {
  const isSet = (name: string): boolean => set.some((each) => each.toLowerCase() === name.toLowerCase());
  return kind === 'insert' ? names.every(isSet) : names.some(isSet);
}

function sameAs(
  row: string,
  names: string[],
  otherRow: string,
  otherNames: string[],
  compared: CatalogConstraint['compared'] = (value) => value,
): string {
  return names
    .map((name, at) => [`${row}.${quoteName(name)}`, `${otherRow}.${quoteName(otherNames[at] ?? '')}`])
    .map((sides, at) => sides.map((side) => compared(side, at)).join(' = '))
    .join(' AND ');
}

function check({ expression, names }: CatalogConstraint): Constraint {
  return {
    reason: `it breaks the CHECK constraint on ${[...new Set(names)].join(', ')}`,
    breaches: (write, rows) =>
      setsAny(write, names)
        ? `SELECT place FROM ${rows} r WHERE (SELECT NOT (${expression}) FROM (SELECT unnest(r.row)))`
        : undefined,
  };
}

function unique(table: WrittenTable, { names, compared }: Pick<CatalogConstraint, 'names' | 'compared'>): Constraint {
  const keys = names.map((name, at) => compared?.(`r.row.${quoteName(name)}`, at) ?? `r.row.${quoteName(name)}`);
  return {
    reason: `another row has the same ${names.join(', ')}, which must be unique`,
    breaches(write, rows, allAtOnce) {
      if (!setsAny(write, names)) return undefined;
      const holders = allAtOnce
        ? `t.rowid NOT IN (SELECT row_id FROM ${rows} WHERE row_id IS NOT NULL)`
        : 't.rowid IS DISTINCT FROM r.row_id';
      return `SELECT r.place FROM ${rows} r JOIN ${table.sql} t ON ${sameAs('t', names, 'r.row', names, compared)} WHERE ${holders}
              UNION ALL SELECT place FROM ${rows} r WHERE ${sameAs('r.row', names, 'r.row', names)}
                QUALIFY row_number() OVER (PARTITION BY ${keys.join(', ')} ORDER BY place) > 1`;
    },
  };
}

function tableSql(schema: string, name: string): string {
  return `_embedded.${quoteName(schema)}.${quoteName(name)}`;
}

function needsParent(key: CatalogConstraint): Constraint {
  const { names, parent_names: parentNames } = key;
  const parent = key.parent ?? '';
  return {
    reason: `its foreign key ${names.join(', ')} names no row of ${parent}`,
    breaches: (write, rows) =>
      setsAny(write, names)
        ? `SELECT r.place FROM ${rows} r ANTI JOIN ${tableSql(key.parent_schema ?? key.schema_name, parent)} p ON ${sameAs('p', parentNames, 'r.row', names, key.compared)}
           WHERE ${sameAs('r.row', names, 'r.row', names)}`
        : undefined,
  };
}

function hasChildren(key: CatalogConstraint): Constraint {
  return {
    reason: `a foreign key of ${key.table_name} refers to it`,
    breaches: ({ kind }, rows) =>
      kind === 'delete'
        ? `SELECT r.place FROM ${rows} r SEMI JOIN ${tableSql(key.schema_name, key.table_name)} c ON ${sameAs('c', key.names, 'r.row', key.parent_names, key.compared)}`
        : undefined,
  };
}

/** `inCatalog` picks the table's rows from DuckDB's catalog functions. `declared` has those that DuckDB does not know. */
export async function readConstraints(
  table: WrittenTable,
  name: string,
  inCatalog: string,
  declared: CatalogConstraint[],
): Promise<Constraint[]> {
  const { workspace, columns } = table;
  const known = await workspace.rows<CatalogConstraint>(
    `SELECT schema_name, table_name, constraint_type AS kind, expression, constraint_column_names AS names,
       referenced_table AS parent, referenced_column_names AS parent_names, ${inCatalog} AS is_own
     FROM duckdb_constraints() WHERE is_own OR (database_name = '_embedded' AND lower(referenced_table) = lower(${quoteText(name)})
       AND schema_name IN (SELECT schema_name FROM duckdb_tables() WHERE ${inCatalog}))`,
  );
  const found = [...known, ...declared];
  const indexes = await workspace.rows<{ parts: string[] }>(
    `SELECT expressions::VARCHAR[] AS parts FROM duckdb_indexes() WHERE ${inCatalog} AND is_unique`,
  );
  const indexed = indexes.map(({ parts }) =>
    parts.flatMap((part) => columns.find(({ name }) => [name, quoteName(name)].includes(part))?.name ?? part),
  );
  const own = (...kinds: string[]): CatalogConstraint[] =>
    found.filter(({ is_own, kind }) => is_own && kinds.includes(kind));
  return [
    ...own('CHECK').map(check),
    ...[...own('PRIMARY KEY', 'UNIQUE'), ...indexed.map((names) => ({ names }))].map((key) => unique(table, key)),
    ...own('FOREIGN KEY').map(needsParent),
    ...found.filter(({ parent }) => parent?.toLowerCase() === name.toLowerCase()).map(hasChildren),
  ];
}
