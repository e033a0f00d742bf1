import * as z from 'zod';
import { idOf } from '../../digest.js';
import { connectionName, countGiven, tableName, tablePlace, text } from '../fields.js';
import type { SourceRules } from './rules.js';

export const sqlSourceSchema = z.strictObject({
  type: z.literal('sql'),
  table: tableName.optional(),
  query: text.optional(),
  queryFile: text.optional(),
  connection: connectionName,
  changeTracking: z.boolean().default(false).describe('Read only the rows that SQL Server has tracked as changed'),
  subMicroseconds: z
    .literal('round')
    .optional()
    .describe('Accept that times with a seventh digit after the second are rounded'),
});

export type SqlSourceDefinition = z.output<typeof sqlSourceSchema>;

export const sqlSourceRules: SourceRules<SqlSourceDefinition> = {
  conflicts({ table, query, queryFile, changeTracking }) {
    const problems = [];
    if (countGiven(table, query, queryFile) !== 1) problems.push('source: give one of table, query and queryFile.');
    if (changeTracking && !table) problems.push('source.changeTracking: only a table is tracked. Give table.');
    return problems;
  },
  hasJournal: true,
  deletesByAbsence: () => true,
  identity: ({ table, query = '', connection }) =>
    table ? tablePlace(table, connection).toLowerCase() : idOf(query.replaceAll('\r\n', '\n').trim()),
  place: ({ table, connection }) => table && tablePlace(table, connection),
  connection: ({ connection }) => connection,
};
