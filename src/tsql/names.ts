import { createHash } from 'node:crypto';
import { quoteName } from '../workspace/sql.js';
import { TokenReader } from './token-reader.js';
import { tokenize } from './tokens.js';

/** A table or another object, with those parts of its T-SQL name that were written. */
export interface TableName {
  database?: string;
  schema?: string;
  name: string;
}

export const sameName = (left: string, right: string): boolean => left.toLowerCase() === right.toLowerCase();

export function duckSchema({ schema = 'dbo' }: Partial<TableName>): string {
  return sameName(schema, 'dbo') ? 'main' : schema;
}

export function sameTable(left: TableName, right: TableName): boolean {
  return sameName(left.name, right.name) && sameName(duckSchema(left), duckSchema(right));
}

export function tableSql(table: TableName): string {
  return `${quoteName(duckSchema(table))}.${quoteName(table.name)}`;
}

/** A key by which two spellings of a name are one. */
export const tableKey = (table: TableName): string => tableSql(table).toLowerCase();

/** An id that lasts as long as the name does. */
export const idOf = (name: string): number =>
  createHash('sha256').update(name.toLowerCase()).digest().readUInt32BE() >>> 1;

/** The name as a message shows it. */
export function shown(table: TableName): string {
  return isTemporary(table) ? table.name : `${table.schema ?? 'dbo'}.${table.name}`;
}

/** A #table or a table variable. Both are ordinary tables that the script drops before it ends. */
export const isTemporary = ({ name }: TableName): boolean => /^[#@]/.test(name);

export function readTableName(reader: TokenReader): TableName {
  const parts: (string | undefined)[] = [reader.name()];
  while (reader.accept('.')) parts.unshift(reader.at('.') ? undefined : reader.name());
  const [name = '', schema, database, server] = parts;
  if (server) reader.refuse(`the linked server ${server}`);
  return isTemporary({ name }) ? { name } : { name, schema, database };
}

/** The name in a string such as N'[dbo].[Alarm]', in which reserved words need no brackets. */
export function tableNameIn(text: string): TableName {
  const parts = /["[]/.test(text)
    ? tokenize(text).map((token) => (token.kind === 'word' ? { ...token, kind: 'quoted' as const } : token))
    : undefined;
  if (parts) return readTableName(new TokenReader(parts));
  const [name = '', schema, database] = text.split('.').reverse();
  return { name, schema: schema || undefined, database };
}

export function readNames(reader: TokenReader): string[] {
  return reader.parenthesized(() => reader.list(() => reader.name()));
}

/** For the names of a table's sequences, since nextval cannot read every quoted name. */
export function nameHash({ name }: TableName): string {
  return createHash('sha256').update(name.toLowerCase()).digest('hex').slice(0, 16);
}

/** DuckDB's table ids do not outlast a session, so a table's id is the start of a sequence that is dropped with it. */
export function tableIdSequence(table: TableName): string {
  return `table_id_${nameHash(table)}`;
}
