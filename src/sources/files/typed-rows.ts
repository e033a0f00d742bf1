import { DuckDBTypeId } from '@duckdb/node-api';
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Relation } from '../../workspace/relation.js';
import { pathList, quoteName, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { INTEGER_BITS, plainCell, planColumns, type ColumnPlan } from './column-plan.js';
import type { CsvDialect } from './csv-dialect.js';
import { MAX_RECORD_LENGTH } from './limits.js';
import type { ReadingRules, TextRecords } from './records.js';

const { VARCHAR, BOOLEAN, DOUBLE, DECIMAL, DATE, TIMESTAMP, TIMESTAMP_TZ, BLOB } = DuckDBTypeId;

const DAY = String.raw`\d{4}-\d\d-\d\d`;

function readCsv(path: string, width: number, options: string): string {
  const columns = Array.from({ length: width }, (_, index) => `c${index}: 'VARCHAR'`);
  return `read_csv(${pathList([path])}, auto_detect = false, header = false, hive_partitioning = false, compression = 'none',
    quote = '"', escape = '"', new_line = '\\n', columns = {${columns.join(', ')}}, ${options})`;
}

function cast(text: string, { type }: ColumnPlan): string {
  if (type.typeId === BLOB) return `from_base64(${text})`;
  // Several times quicker than a cast, which consults the time zone.
  return type.typeId === TIMESTAMP_TZ
    ? `make_timestamptz(epoch_us(CAST(${text} AS TIMESTAMP)))`
    : `CAST(${text} AS ${type})`;
}

/** Reads every record twice: to settle the columns, and to rewrite it in plain spelling. @throws UnreadableFile */
export async function carefulRows(workspace: Workspace, records: TextRecords, rules: ReadingRules): Promise<Relation> {
  const plans = await planColumns(records, records.read(), rules);
  const field = (plain: string | null): string => (plain === null ? '' : `"${plain.replaceAll('"', '""')}"`);
  async function* lines(): AsyncGenerator<string> {
    // The last field keeps a row of NULLs from being a blank line.
    for await (const batch of records.read())
      yield batch
        .map(
          ({ line, cells }) =>
            `${plans.map((plan, index) => field(plainCell(cells[index], line, plan, rules))).join()},.\n`,
        )
        .join('');
  }
  const path = workspace.scratchPath();
  await pipeline(lines, createWriteStream(path));
  const values = plans.map((plan, index) => `${cast(`c${index}`, plan)} AS ${quoteName(plan.name)}`);
  const from = readCsv(
    path,
    plans.length + 1,
    `delim = ',', allow_quoted_nulls = false, max_line_size = ${4 * MAX_RECORD_LENGTH}, buffer_size = ${8 * MAX_RECORD_LENGTH}`,
  );
  return {
    sql: `(SELECT ${values.join(', ')} FROM ${from})`,
    columns: plans.map(({ name, type }) => ({ name, type })),
  };
}

/** SQL that is true only of text which `carefulRows` would read as the cast does. */
function isPlain(text: string, { type, separator, isUnseen }: ColumnPlan): string {
  const matches = (pattern: string): string => `regexp_full_match(${text}, '${pattern}')`;
  const number = (whole: number, scale: number): string =>
    matches(String.raw`-?(0|[1-9]\d{0,${whole - 1}})${scale > 0 ? String.raw`([${separator}]\d{1,${scale}})?` : ''}`);
  if (isUnseen) return 'false';
  if (INTEGER_BITS[type.typeId]) return `TRY_CAST(${text} AS ${type})::VARCHAR = ${text}`;
  switch (type.typeId) {
    case VARCHAR:
      return `${text} IS NOT NULL`;
    case BOOLEAN:
      return `lower(${text}) IN ('true', 'false')`;
    case DOUBLE:
      return `${number(15, 30)} AND (strlen(${text}) <= 18 OR strlen(ltrim(${text}, '-0.,')) <= 18)`;
    case DECIMAL:
      return number(Math.max(1, type.width - type.scale), type.scale);
    case DATE:
      return matches(DAY);
    case TIMESTAMP:
    case TIMESTAMP_TZ:
      return matches(String.raw`${DAY}[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|\+00|\+00:00)?`);
    default:
      return 'false';
  }
}

/** Lets DuckDB read the file itself, by the plans for its first rows. Any row that is not plain fails the query. */
export function quickRows(
  path: string,
  { delimiter, header, headerIndex, width }: CsvDialect,
  plans: ColumnPlan[],
): Relation {
  const fields = Array.from({ length: width }, (_, index) => `c${index}`);
  const named = fields.filter((_, index) => header[index]);
  const values = plans.map((plan, index) => {
    const text = named[index] ?? '';
    const isNumber = plan.type.typeId === DOUBLE || plan.type.typeId === DECIMAL;
    const value = cast(isNumber && plan.separator === ',' ? `replace(${text}, ',', '.')` : text, plan);
    const empty = plan.isRequired ? '' : `WHEN ${text} IS NULL THEN NULL`;
    return `CASE WHEN ${isPlain(text, plan)} THEN ${value} ${empty} ELSE error('not plain') END AS ${quoteName(plan.name)}`;
  });
  const strays = fields
    .filter((field) => !named.includes(field))
    .map((field) => `WHEN ${field} IS NOT NULL THEN error('not plain')`);
  const isRow = `coalesce(${named.join(', ')}) IS NOT NULL`;
  const from = readCsv(
    path,
    width,
    `delim = ${quoteText(delimiter)}, skip = ${headerIndex + 1}, max_line_size = ${MAX_RECORD_LENGTH}, buffer_size = ${4 * MAX_RECORD_LENGTH}`,
  );
  return {
    sql: `(SELECT ${values.join(', ')} FROM ${from} WHERE ${strays.length > 0 ? `CASE ${strays.join(' ')} ELSE ${isRow} END` : isRow})`,
    columns: plans.map(({ name, type }) => ({ name, type })),
  };
}
