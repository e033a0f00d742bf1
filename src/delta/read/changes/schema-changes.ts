import { ContextualizerError } from '../../../errors.js';
import { columnIdentities } from '../../log/column-identities.js';
import type { Schema } from '../../log/schema.js';

/** False if a column or a nested field was renamed, dropped or retyped. */
export function keepsColumns(before: Schema, after: Schema): boolean {
  if (before === after) return true;
  const identities = new Set(columnIdentities(after));
  return columnIdentities(before).every((identity) => identities.has(identity));
}

/** Fails unless the changes before a version can be given in the columns that the table has after it. */
export function requireOneSchema(url: string, version: number, before: Schema, after: Schema): void {
  const remedy = 'Read the versions before and after it separately.';
  if (!keepsColumns(before, after) && !onlyWidens(before, after))
    throw new ContextualizerError(`The columns of ${url} are replaced at version ${version}. ${remedy}`);
  const required = after.fields.find(
    (field) => !field.nullable && before.fields.some((old) => old.nullable && old.name === field.name),
  );
  if (required)
    throw new ContextualizerError(
      `The column ${required.name} of ${url} stops being nullable at version ${version}, so earlier rows may not fit it. ${remedy}`,
    );
}

/** A widening keeps every column, and the schema records it. A `void` column has no values, so it can take any type. */
function onlyWidens(before: Schema, after: Schema): boolean {
  return before.fields.every((old) =>
    after.fields.some(
      (field) =>
        field.name === old.name &&
        (old.type === 'void' ||
          JSON.stringify(field.type) === JSON.stringify(old.type) ||
          JSON.stringify(field).includes('delta.typeChanges')),
    ),
  );
}
