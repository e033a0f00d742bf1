/** Parts of a Delta log, for tests that spell one out. */

export const field = (name, type, metadata = {}, nullable = true) => ({ name, type, nullable, metadata });

export const struct = (...fields) => ({ type: 'struct', fields });

/** A field of a table that maps its columns. Its physical name is `col<id>`. */
export const mapped = (name, type, id) =>
  field(name, type, { 'delta.columnMapping.id': id, 'delta.columnMapping.physicalName': `col${id}` });

/** Commits these fields as a `DeltaWriter`'s schema, with any other actions. */
export function commitSchema(table, fields, actions = [], commitInfo = {}) {
  const [protocol, { metaData }] = table.header();
  const schemaString = JSON.stringify(struct(...fields));
  table.commit([protocol, { metaData: { ...metaData, schemaString } }, ...actions], commitInfo);
}
