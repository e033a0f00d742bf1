import { UsageError } from '../errors.js';
import { tokenize } from './tsql/tokens.js';

const MAX_NAME_LENGTH = 128;

export interface TableName {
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
  const [name, schema] = parts.reverse();
  if (name && arePlain && (tokens.length === 1 || (tokens.length === 3 && tokens[1]?.syntax === '.')))
    return { schema: schema?.value ?? 'dbo', name: name.value };
  throw new UsageError(
    `${text} is not a table name. Write table or schema.table, with [brackets] around other characters.`,
  );
}
