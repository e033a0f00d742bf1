/** Tables of an earlier release, which kept their types as comments on columns and left their constraints to DuckDB. */
import { quoteName, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { duckSchema, nameHash, type TableName } from '../../tsql/names.js';
import type { Constraint } from '../../tsql/schema.js';
import type { ColumnNote, TableNote } from './table-comment.js';

/** That release checked the length of text with a constraint. The declared type says the same. */
const LENGTH_CHECK = /^CHECK\(\(length\([^()]+\) <= \d+\)\)$/;

/** `definition` is the table's CREATE statement, as DuckDB lists it. */
export async function readEarlierTable(workspace: Workspace, table: TableName, definition: string): Promise<TableNote> {
  const inSchema = `database_name = current_database() AND schema_name = ${quoteText(duckSchema(table))}`;
  const ofTable = `${inSchema} AND table_name = ${quoteText(table.name)}`;
  const columns = await workspace.rows<{ name: string; type: string | null; fallback: string | null }>(
    `SELECT column_name AS name, comment AS type, column_default AS fallback FROM duckdb_columns() WHERE ${ofTable} ORDER BY column_index`,
  );
  const [identity] = await workspace.rows<{ seed: string; step: string }>(
    `SELECT start_value AS seed, increment_by AS step FROM duckdb_sequences() WHERE ${inSchema} AND sequence_name = 'identity_${nameHash(table)}'`,
  );
  const found = await workspace.rows<{ kind: Constraint['kind']; name: string; columns: string[]; sql: string }>(
    `SELECT constraint_type AS kind, constraint_name AS name, constraint_column_names AS columns, constraint_text AS sql
     FROM duckdb_constraints() WHERE ${ofTable} AND constraint_type <> 'NOT NULL'
     UNION ALL SELECT 'UNIQUE INDEX', index_name[length(table_name) + 2:], expressions::VARCHAR[], ''
     FROM duckdb_indexes() WHERE ${ofTable}`,
  );
  const isCaseSensitive = (name: string) =>
    [name, quoteName(name)].some((written) =>
      [' ', '('].some((before) => definition.includes(`${before}${written} VARCHAR COLLATE binary`)),
    );
  const unquoted = (written: string) => columns.find(({ name }) => quoteName(name) === written)?.name ?? written;
  return {
    columns: columns.map(({ name, type, fallback }): ColumnNote => ({
      name,
      type: type ?? undefined,
      collation: isCaseSensitive(name) ? 'BIN' : undefined,
      identity: fallback?.startsWith('nextval(') ? identity : undefined,
    })),
    constraints: found
      .filter(({ sql }) => !LENGTH_CHECK.test(sql))
      .map(({ kind, name, columns: names, sql }): Constraint => {
        const common = { name, columns: names.map(unquoted) };
        const isKey = kind === 'PRIMARY KEY' || kind === 'UNIQUE' || kind === 'UNIQUE INDEX';
        return isKey ? { ...common, kind, isIndexed: true, isExact: true } : { ...common, kind: 'DUCKDB', sql };
      }),
  };
}
