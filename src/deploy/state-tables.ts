import { literal } from '../database/mssql/statements/quoting.js';
import { createStatements } from '../database/mssql/statements/table-definition.js';
import { ALL_LAYOUTS } from '../state/all-layouts.js';

const HEADER = `-- Makes the state tables that are missing, for an app that may not create tables itself.
-- Run it as an administrator in the app's default database, and in each database that holds a target.
-- Run it again after an upgrade. It is generated from src/state/layouts.ts.`;

/** The text of sql/state-tables.sql. The tables are those that a pass would create. */
export function stateTablesScript(): string {
  const batches = ALL_LAYOUTS.toSorted((a, b) => a.name.localeCompare(b.name, 'en')).map(({ name, columns, key }) => {
    const table = `dbo.${name}`;
    return `IF OBJECT_ID(${literal(table)}) IS NULL\nBEGIN\n${createStatements(table, columns, key, true).join(';\n')};\nEND\nGO\n`;
  });
  return [`${HEADER}\n`, ...batches].join('\n');
}
