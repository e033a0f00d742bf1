import { findColumn, type Relation } from '../../workspace/relation.js';
import { quoteName, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { entryOf, type FileAction } from '../log/actions.js';
import type { Period } from '../../table/table.js';
import type { LiveFile } from './row-set.js';
import { physicalName, type Field, type Schema } from '../log/schema.js';
import { DAY_MS } from '../../time-units.js';

const WHOLE_NUMBERS = ['byte', 'short', 'integer', 'long'];

/** Up to this many rows, each is compared with each file. Of more rows, only the lowest and highest values are. */
const MAX_SINGLE_ROWS = 2000;

/** Writers cut the statistics of text to 32 characters or more, and may alter the last. */
const TRUSTED_CHARACTERS = 31;

/** SQL for a value at the precision that statistics can be trusted to. Undefined for a type whose statistics are not used. */
function comparable({ type }: Field, value: string): string | undefined {
  if (WHOLE_NUMBERS.includes(String(type))) return `TRY_CAST(${value} AS DOUBLE)`;
  if (type === 'date') return `TRY_CAST(${value} AS DATE)`;
  return type === 'string' ? `left(${value}, ${TRUSTED_CHARACTERS})` : undefined;
}

function statisticsOf(
  file: FileAction,
): { numRecords?: number } & Record<'minValues' | 'maxValues', Record<string, unknown> | undefined> {
  return JSON.parse(file.stats || '{}');
}

/** NaN if the file has no statistics. */
export function liveRowsOf(file: LiveFile): number {
  return (statisticsOf(file).numRecords ?? NaN) - (file.deletionVector?.cardinality ?? 0) - (file.lostRows?.count ?? 0);
}

export function totalLiveRowsOf(files: LiveFile[]): number {
  return files.reduce((sum, file) => sum + liveRowsOf(file), 0);
}

/** The lowest and highest value of a whole-number column in these files. NaN if their statistics do not tell. */
export function rangeOf(schema: Schema, files: FileAction[], column: string): [number, number] {
  const field = findColumn(schema.fields, column);
  if (!field || !WHOLE_NUMBERS.includes(String(field.type))) return [NaN, NaN];
  const bounds = (side: 'minValues' | 'maxValues'): number[] =>
    files.map((file) => Number(entryOf(statisticsOf(file)[side], physicalName(field, schema)) ?? NaN));
  return [
    bounds('minValues').reduce((a, b) => Math.min(a, b), Infinity),
    bounds('maxValues').reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

/** Leaves out the files whose statistics or partition values put all their rows outside a period. */
export function filesInPeriod(schema: Schema, files: LiveFile[], { column, fromMs, untilMs }: Period): LiveFile[] {
  const field = findColumn(schema.fields, column);
  if (!field) return files;
  const name = physicalName(field, schema);
  return files.filter((file) => {
    const { minValues, maxValues } = statisticsOf(file);
    // Only the day is read, since writers cut a time's digits and give it in any zone. NaN rules nothing out.
    const [first, last] = [minValues, maxValues].map((values) =>
      Date.parse(
        /^(19|2\d)\d\d-\d\d-\d\d/.exec(String(entryOf(file.partitionValues, name) || entryOf(values, name)))?.[0] ?? '',
      ),
    ) as [number, number];
    return !(first - DAY_MS > untilMs || last + 2 * DAY_MS < fromMs);
  });
}

/** Leaves out the files whose statistics or partition values rule out every one of these rows. */
export async function filesHolding(
  workspace: Workspace,
  schema: Schema,
  files: LiveFile[],
  rows: Relation,
): Promise<LiveFile[]> {
  const fields = schema.fields.filter((field) => findColumn(rows.columns, field.name) && comparable(field, ''));
  if (fields.length === 0 || files.length < 2) return files;

  // For each file: the minimum and maximum of the first column, then those of the second, and so on.
  const bounds = files.map((file) => {
    const { minValues, maxValues } = statisticsOf(file);
    return fields.flatMap((field) => {
      const name = physicalName(field, schema);
      return [minValues, maxValues].map((values) => {
        const bound = entryOf(file.partitionValues, name) || entryOf(values, name);
        // JavaScript can hold half a surrogate pair, which DuckDB refuses.
        return bound === undefined || bound === null || /\p{Cs}/u.test(String(bound)) ? null : String(bound);
      });
    });
  });
  const isFew = (await workspace.count(rows)) <= MAX_SINGLE_ROWS;
  const ranges = fields.map((field, index) => {
    const value = comparable(field, `r.${quoteName(field.name)}`);
    // Statistics say nothing of NULL, so a NULL among the rows leaves the range open.
    const end = (pick: string): string =>
      isFew ? `${value}` : `CASE WHEN count(${value}) = count(*) THEN ${pick}(${value}) END`;
    return `${end('min')} AS low${index}, ${end('max')} AS high${index}`;
  });
  const overlaps = fields.map((field, index) => {
    const [min, max] = [1, 2].map((at) => comparable(field, `bounds[${2 * index + at}]`));
    const isBelowMax = `low${index} <= ${max}${field.type === 'string' ? ` OR starts_with(low${index}, ${max})` : ''}`;
    return `coalesce(high${index} >= ${min} AND (${isBelowMax}), true)`;
  });
  const kept = await workspace.rows<{ position: string }>(
    `SELECT position FROM (SELECT unnest(files) AS bounds, generate_subscripts(files, 1) AS position
                           FROM (SELECT from_json(${quoteText(JSON.stringify(bounds))}, '[["VARCHAR"]]') AS files))
     SEMI JOIN (SELECT ${ranges.join(', ')} FROM ${rows.sql} r) ON ${overlaps.join(' AND ')} ORDER BY position`,
  );
  return kept.flatMap(({ position }) => files[Number(position) - 1] ?? []);
}
