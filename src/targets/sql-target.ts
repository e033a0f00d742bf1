import { parseTableName } from '../database/table-name.js';
import { outlineOf, type SqlTargetDefinition } from '../definition/targets.js';
import type { Target, TargetContext } from './target.js';

/** A table in the database that holds its state, so that one transaction stores both. */
export function sqlTarget({ connection }: TargetContext, definition: SqlTargetDefinition): Target {
  const database = connection(definition.connection);
  const { schema, name } = parseTableName(definition.table);
  return {
    ...outlineOf(definition),
    database,
    identity: [schema.toLowerCase(), name.toLowerCase()],
    keepsNested: false,
    async open() {
      const rows = database.table(definition.table);
      return {
        rows,
        existing: await rows.describe(),
        requireWritable: async () => {},
        findDrift: async () => undefined,
        commit: async () => ({}),
      };
    },
  };
}
