import { UsageError } from '../errors.js';
import { tokenize } from '../tsql/tokens.js';

const MAX_NAME_LENGTH = 128;
const MAX_PARTS = 3;

export interface TableName {
  /** If it is given, it must be the connection's own. */
  database?: string;
  schema: string;
  name: string;
}

export function parseTableName(text: string): TableName {
  const tokens = tokenize(text);
  const parts = tokens.filter((_, index) => index % 2 === 0);
  const arePlain = parts.every(
    ({ kind, value }) =>
      (kind === 'quoted' || (kind === 'word' && !/^[#@]/.test(value))) &&
      value !== '' &&
      value.length <= MAX_NAME_LENGTH,
  );
  const hasDotsBetween = tokens.length % 2 === 1 && tokens.every(({ syntax }, at) => at % 2 === 0 || syntax === '.');
  const [name, schema, database] = parts.toReversed();
  if (name && arePlain && hasDotsBetween && parts.length <= MAX_PARTS)
    return { ...(database && { database: database.value }), schema: schema?.value ?? 'dbo', name: name.value };
  throw new UsageError(
    `${text} is not a table name. Write table or schema.table, with [brackets] around other characters.`,
  );
}
