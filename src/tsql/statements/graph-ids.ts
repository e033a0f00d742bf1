/** The ids of nodes and edges: JSON text that names the table and a number, as in SQL Server. */
import { quoteName, quoteText } from '../../workspace/sql.js';
import { isEnd, type GraphColumn } from '../graph-columns.js';
import { duckSchema, nameHash, type TableName } from '../names.js';
import { objectId } from '../queries/system-views.js';
import { graphKind, type ColumnDefinition, type Table } from '../schema.js';
import { asText } from '../values/as-text.js';
import { typeNamed, type SqlType } from '../values/types.js';
import { integer, once, raise, typed, type Value } from '../values/value.js';

export const graphIdType = (graph: GraphColumn): SqlType => typeNamed('nvarchar', { length: 1000, graph });
export const graphSequence = (table: TableName): string => `${quoteName(duckSchema(table))}.graph_${nameHash(table)}`;

function newPrefix({ schema = 'dbo', name }: TableName, type: 'node' | 'edge'): string {
  return `${JSON.stringify({ type, schema, table: name }).slice(0, -1)},"id":`;
}

export const idColumnOf = (table: Table): ColumnDefinition | undefined =>
  table.columns.find(({ name }) => name === `$${graphKind(table)}_id`);

/** What the table's ids begin with. An earlier release may have spelled its schema otherwise, so the default tells. */
export function idPrefix(table: Table): string {
  const stored = /'(\{"type".*?,"id":)/.exec(idColumnOf(table)?.fallback ?? '')?.[1];
  return stored?.replaceAll("''", "'") ?? newPrefix(table, graphKind(table) ?? 'node');
}

export const nextGraphId = (table: TableName, prefix: string): string =>
  `(${quoteText(prefix)} || nextval(${quoteText(graphSequence(table))}) || '}')`;

export function graphColumns(table: TableName, kind: 'node' | 'edge'): ColumnDefinition[] {
  const column = (name: GraphColumn) => ({ name, type: graphIdType(name), isNullable: false });
  const id = { ...column(`$${kind}_id`), fallback: nextGraphId(table, newPrefix(table, kind)) };
  return kind === 'node' ? [id] : [id, column('$from_id'), column('$to_id')];
}

export const graphIdNumber = (sql: string): string => `TRY_CAST(try(json_extract_string(${sql}, '$.id')) AS BIGINT)`;

/** `result` for the one of these tables that an id names, or NULL. */
function byTable(id: string, tables: Table[], result: (table: Table) => string): string {
  const parts = `try(lower(array_to_string(json_extract_string(${id}, ['$.type', '$.schema', '$.table']), '.')))`;
  const branches = tables.map((table) => {
    const key = [graphKind(table), table.schema, table.name].join('.');
    return `WHEN lower(${quoteText(key)}) THEN ${result(table)}`;
  });
  return tables.length > 0 ? `CASE ${parts} ${branches.join(' ')} END` : 'NULL';
}

/** Text that is given for a graph column, spelled as the ids of `tables` are. It fails if it is no id of theirs. */
export function checkedGraphId(value: Value, tables: Table[], column: string): string {
  return once([asText(value)], ({ sql }) => {
    const id = `${byTable(sql, tables, (table) => quoteText(idPrefix(table)))} || CAST(try(json_extract(${sql}, '$.id')) AS VARCHAR) || '}'`;
    const refusal = raise(
      `'%' is not an id that ${column} can hold (error ${isEnd(column) ? 515 : 13921}). Select it as $node_id from a node table.`,
      `left(${sql}, 80)`,
    );
    return `CASE WHEN ${sql} IS NOT NULL THEN coalesce(${id}, ${refusal}) END`;
  });
}

export function graphIdFromParts(tables: Table[], table: Value, number: Value): Value {
  const branches = tables.map((each) => `WHEN ${objectId(each)} THEN ${quoteText(idPrefix(each))}`);
  const prefix = tables.length > 0 ? `CASE ${table.sql} ${branches.join(' ')} END` : 'CAST(NULL AS VARCHAR)';
  return typed(`${prefix} || ${number.sql} || '}'`, typeNamed('nvarchar', { length: 1000 }));
}

export function graphTableId(tables: Table[], id: Value): Value {
  return integer(byTable(asText(id).sql, tables, (table) => String(objectId(table))));
}
