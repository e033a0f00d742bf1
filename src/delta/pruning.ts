import type { Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { FileAction } from './actions.js';
import { physicalName, type Schema } from './schema.js';

/** Writers truncate the statistics of text and timestamps, so only whole numbers are trusted. */
const EXACT_STATISTICS = ['byte', 'short', 'integer', 'long'];

/** Leaves out the files whose statistics rule out every one of these rows. */
export async function filesHolding(
  workspace: Workspace,
  schema: Schema,
  files: FileAction[],
  rows: Relation,
): Promise<FileAction[]> {
  const field = schema.fields.find(
    ({ name, type }) => rows.columns.some((column) => column.name === name) && EXACT_STATISTICS.includes(String(type)),
  );
  if (!field) return files;
  const value = `${quoteName(field.name)}::DOUBLE`;
  const [range] = await workspace.rows<{ least: number; greatest: number }>(
    `SELECT min(${value}) AS least, max(${value}) AS greatest FROM ${rows.sql}`,
  );
  return files.filter((file) => {
    const stats = JSON.parse(file.stats || '{}') as Record<string, Record<string, unknown> | undefined>;
    const [min, max] = [stats.minValues, stats.maxValues].map((values) => values?.[physicalName(field, schema)]);
    return (
      !range || typeof min !== 'number' || typeof max !== 'number' || (min <= range.greatest && max >= range.least)
    );
  });
}
