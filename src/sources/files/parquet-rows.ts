import { DuckDBTypeId, TIMESTAMP } from '@duckdb/node-api';
import { CALENDAR_REFUSAL, inModernCalendar, readLegacyCalendars } from '../../delta/calendar.js';
import { inDeltaTypes } from '../../delta/storable.js';
import { ContextualizerError, messageOf } from '../../errors.js';
import { conform, findColumn, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { nameList, pathList, quoteName, quoteText, readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { MAX_COLUMNS, MAX_FILE_BYTES, UnreadableFile } from './limits.js';
import type { ReadingRules } from './records.js';

/** The first column of `wanted` that would lose something of a value in `rows`, with that value. It reads every value. */
export async function firstLoss(
  workspace: Workspace,
  rows: Relation,
  wanted: Column[],
): Promise<{ name: string; value: string } | undefined> {
  const tests = rows.columns.map(({ name, type }) => {
    const [value, to] = [quoteName(name), findColumn(wanted, name)?.type ?? type];
    const loses = `TRY_CAST(TRY_CAST(${value} AS ${to}) AS ${type}) IS DISTINCT FROM ${value}`;
    return `WHEN ${loses} THEN {name: ${quoteText(name)}, value: left(${value}::VARCHAR, 100)}`;
  });
  const { loss } = await workspace.row<{ loss: { name: string; value: string } | null }>(
    `SELECT any_value(CASE ${tests.join(' ')} END) AS loss, bit_xor(hash(${nameList(namesOf(rows.columns))})) FROM ${rows.sql}`,
  );
  return loss ?? undefined;
}

/** With the dates that the file's writer meant. */
async function rowsOf(workspace: Workspace, path: string): Promise<Relation> {
  const rows = await workspace.view(`FROM ${readParquet([path])}`);
  const calendar = (await readLegacyCalendars(workspace, [path])).get(path);
  if (!calendar) return rows;
  const values = rows.columns.map(({ name, type }) => {
    const value = inModernCalendar({ name, type, sql: `r.${quoteName(name)}` }, calendar, name);
    return `${value} AS ${quoteName(name)}`;
  });
  return { sql: `(SELECT ${values.join(', ')} FROM ${rows.sql} r)`, columns: rows.columns };
}

/** @throws UnreadableFile */
export async function parquetRows(workspace: Workspace, path: string, { known }: ReadingRules): Promise<Relation> {
  try {
    const { bytes } = await workspace.row<{ bytes: number | null }>(
      `SELECT sum(total_uncompressed_size)::DOUBLE AS bytes FROM parquet_metadata(${pathList([path])})`,
    );
    if ((bytes ?? 0) > MAX_FILE_BYTES)
      throw new UnreadableFile(`it expands to more than ${MAX_FILE_BYTES} bytes. Split it.`);
    const stored = await rowsOf(workspace, path);
    if (stored.columns.length > MAX_COLUMNS)
      throw new UnreadableFile(`it has more than ${MAX_COLUMNS} columns. Split it.`);
    const columns = (await inDeltaTypes(workspace, stored)).columns.map(({ name, type }, index) => {
      const isNanoseconds = stored.columns[index]?.type.typeId === DuckDBTypeId.TIMESTAMP_NS;
      return findColumn(known, name) ?? { name, type: isNanoseconds ? TIMESTAMP : type };
    });
    const loss = await firstLoss(workspace, stored, columns);
    if (!loss) return conform(stored, columns);
    throw new UnreadableFile(
      `column ${loss.name} is of type ${findColumn(columns, loss.name)?.type}, which cannot hold ${JSON.stringify(loss.value)} exactly. Correct the file, or set the type under columns.`,
    );
  } catch (error) {
    if (error instanceof ContextualizerError || /^(Out of Memory|IO) Error/.test(messageOf(error))) throw error;
    const [refusal] = CALENDAR_REFUSAL.exec(messageOf(error)) ?? [];
    if (refusal) throw new UnreadableFile(refusal);
    throw new UnreadableFile(
      `it is not a whole Parquet file (${messageOf(error).split('\n')[0]?.replaceAll(path, 'it')}). Send it again.`,
    );
  }
}
