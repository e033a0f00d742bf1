import { COLUMN_ID, duckType, nestedFields, physicalName, type Schema } from './schema.js';

/**
 * Texts that say where a table's values are found. While a later version has every one of them, the rows that it has
 * not changed read as before. They are part of the stored format, so new kinds can be added but none can be altered.
 */
export function columnIdentities(schema: Schema): string[] {
  const columns = schema.fields.map((field) => [
    field.name,
    physicalName(field, schema),
    duckType(field.type).toString(),
  ]);
  return [...columns, ...(schema.mapping === 'none' ? [] : mappingIdentities(schema))].map((identity) =>
    JSON.stringify(identity),
  );
}

function mappingIdentities(schema: Schema): unknown[] {
  const fields = nestedFields(schema.fields);
  const identities: unknown[] = fields
    .filter(({ path }) => path.length > 1 || schema.mapping === 'id')
    .map(({ path, field }) => [
      path,
      schema.mapping === 'id' ? field.metadata?.[COLUMN_ID] : physicalName(field, schema),
    ]);

  // RESTORE can bring back a dropped column whose values are still in the files. It looks new, but it fills a gap in the ids.
  const ids = fields.map(({ field }) => Number(field.metadata?.[COLUMN_ID])).sort((a, b) => a - b);
  let previous = 0;
  for (const id of [...ids, schema.maxColumnId + 1]) {
    if (id > previous + 1) identities.push({ unusedIds: [previous + 1, id - 1] });
    previous = id;
  }
  return identities;
}
