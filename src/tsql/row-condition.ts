/** A condition in T-SQL on rows that need not be in a database. */
import type { Column } from '../workspace/relation.js';
import { lowerCondition } from './expressions.js';
import { lowerSpan } from './lower.js';
import type { Context } from './parser.js';
import { inScope, Scope } from './queries/scope.js';
import { tableSource } from './queries/sources.js';
import { undeclaredColumn, type Schema } from './schema.js';
import { tokenize } from './tokens.js';

const NO_TABLES: Schema = {
  find: () => undefined,
  tables: () => [],
  constraints: () => [],
  modules: () => [],
  schemaNames: () => [],
};

/** DuckDB's SQL for it, which names the columns without an alias. Text compares as in a new database: case does not count. */
export function lowerRowCondition(condition: string, columns: Column[]): string {
  const context: Context = { schema: NO_TABLES, variables: new Map(), createdDatabases: [], warn() {} };
  const definitions = columns.map(({ name, type }) => ({ name, isNullable: true, ...undeclaredColumn(String(type)) }));
  const scope = new Scope(undefined);
  scope.sources.push({
    ...tableSource({ schema: 'dbo', name: 't', columns: definitions, constraints: [] }),
    isBare: true,
  });
  return lowerSpan({ tokens: tokenize(condition) }, context, (parser) =>
    inScope(parser, scope, () => lowerCondition(parser)),
  );
}
