/** Names and text are quoted for T-SQL here, and nowhere else. */
import type { TableName } from '../../table-name.js';

export function bracket(name: string): string {
  // Babelfish cannot read a doubled bracket, and every server reads double quotes.
  return name.includes(']') ? `"${name.replaceAll('"', '""')}"` : `[${name}]`;
}

export function literal(text: string): string {
  return `N'${text.replaceAll("'", "''")}'`;
}

export function tableSql({ schema, name }: TableName): string {
  return `${bracket(schema)}.${bracket(name)}`;
}
