import { DuckDBTypeId, TIMESTAMP, TIMESTAMPTZ, VARCHAR } from '@duckdb/node-api';
import { createReadStream } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { CALENDAR_REFUSAL, inModernCalendar, readLegacyCalendars } from '../../../delta/read/calendar.js';
import { inDeltaTypes } from '../../../delta/storable.js';
import { ContextualizerError, messageOf } from '../../../errors.js';
import { bindUnpivot, CELL_FAILURE } from '../../../transform/unpivot.js';
import { findColumn, namesOf, numbered, type Column, type Relation } from '../../../workspace/relation.js';
import { nameList, pathList, quoteName, readParquet } from '../../../workspace/sql.js';
import { converted, type Conversion } from '../../../table/conversion.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { FileTable } from '../file-table.js';
import { MAX_FILE_BYTES, TooManyColumns, UnreadableFile } from '../limits.js';
import type { KnownColumn } from '../memory.js';
import { hasName, knownColumn, type ReadingRules } from '../reading-rules.js';
import { conversionOf } from '../values/conversion.js';
import { tooFineError } from '../values/column-plan.js';
import { followed, isFollowed, isText } from '../values/types.js';

/** The types that writers give a column of which they have seen no value. */
const TYPES_OF_NULL = [DuckDBTypeId.SQLNULL, DuckDBTypeId.INTEGER, DuckDBTypeId.VARCHAR];

const FAULT_OF_MACHINE = /^Out of Memory Error|No space left|Too many open files|Could not write/;

/** How a Parquet footer says "nanoseconds", in UTC and as a clock. */
const [IN_UTC, AS_CLOCK] = ['\x8c\x11\x1c\x3c\0\0\0', '\x8c\x12\x1c\x3c\0\0\0'];

/** DuckDB cuts nanoseconds in UTC unseen. In a copy whose footer calls them a clock, it shows whether any are lost. */
async function refuseLostNanoseconds(workspace: Workspace, path: string): Promise<void> {
  const inUtc = await workspace.rows<{ name: string }>(
    `SELECT name FROM parquet_schema(${pathList([path])}) WHERE regexp_matches(logical_type, 'isAdjustedToUTC=1.*NANOS=NanoSeconds')`,
  );
  if (inUtc.length === 0) return;
  const copy = workspace.scratchPath();
  await writeFile(copy, createReadStream(path));
  const file = await open(copy, 'r+');
  try {
    const end = (await file.stat()).size - 8;
    const length = (await file.read(Buffer.alloc(4), 0, 4, end)).buffer.readUInt32LE();
    const { buffer } = await file.read(Buffer.alloc(length), 0, length, end - length);
    await file.write(buffer.toString('latin1').replaceAll(IN_UTC, AS_CLOCK), end - length, 'latin1');
  } finally {
    await file.close();
  }
  const clocks = await workspace.view(`FROM ${readParquet([copy])}`);
  for (const { name } of inUtc) {
    const column = findColumn(clocks.columns, name);
    const isChecked = column?.type.typeId === DuckDBTypeId.TIMESTAMP_NS;
    if (!isChecked || (await finerValue(workspace, clocks, name)))
      throw new UnreadableFile(
        `column ${name} has nanoseconds in UTC, which can only be read to the microsecond. Set subMicroseconds: truncate to accept that.`,
        undefined,
        [{ subMicroseconds: 'truncate' }],
      );
  }
}

async function finerValue(workspace: Workspace, rows: Relation, name: string): Promise<string | undefined> {
  const [found] = await workspace.rows<{ text: string }>(
    `SELECT ${quoteName(name)}::VARCHAR AS text FROM ${rows.sql} WHERE epoch_ns(${quoteName(name)}) % 1000 <> 0 LIMIT 1`,
  );
  return found?.text;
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

/** A column that is known to be text keeps its nanoseconds. */
async function inMicroseconds(workspace: Workspace, rows: Relation, rules: ReadingRules): Promise<Relation> {
  const fine = rows.columns.filter(({ name, type }) => {
    const known = knownColumn(rules, name);
    return type.typeId === DuckDBTypeId.TIMESTAMP_NS && !(known && isText(known.type) && !known.isUntyped);
  });
  for (const { name } of rules.options.subMicroseconds ? [] : fine) {
    const found = await finerValue(workspace, rows, name);
    if (found) throw tooFineError(name, found);
  }
  return converted(
    rows,
    fine.map(({ name }) => ({ column: { name, type: TIMESTAMP } })),
  );
}

function columnFor({ name, type: stored }: Column, isEmpty: boolean, rules: ReadingRules): KnownColumn {
  const known = knownColumn(rules, name);
  const type = stored.typeId === DuckDBTypeId.TIMESTAMP && rules.options.timeZone ? TIMESTAMPTZ : stored;
  if (known && !known.isUntyped)
    return !known.isDeclared && !isEmpty && isFollowed(known.type, type)
      ? { ...known, type: followed(known.type, type) }
      : known;
  const isUntyped = isEmpty && TYPES_OF_NULL.includes(type.typeId);
  return {
    name: known?.name ?? name,
    type: isUntyped ? VARCHAR : type,
    isDeclared: false,
    isUntyped,
    isSpelled: false,
  };
}

async function readTable(workspace: Workspace, path: string, rules: ReadingRules): Promise<FileTable> {
  const { bytes } = await workspace.row<{ bytes: number | null }>(
    `SELECT sum(total_uncompressed_size)::DOUBLE AS bytes FROM parquet_metadata(${pathList([path])})`,
  );
  if ((bytes ?? 0) > MAX_FILE_BYTES)
    throw new UnreadableFile(`it expands to more than ${MAX_FILE_BYTES} bytes. Split it.`);
  if (!rules.options.subMicroseconds) await refuseLostNanoseconds(workspace, path);
  const stored = await rowsOf(workspace, path);
  if (stored.columns.length > rules.maxColumns) throw new TooManyColumns();
  const names = namesOf(stored.columns);
  // The hash reads every value, so that damage shows here and not while the rows are stored.
  const { rowCount, counts } = await workspace.row<{ rowCount: number; counts: string[] }>(
    `SELECT count(*)::DOUBLE AS "rowCount", [${names.map((name) => `count(${quoteName(name)})`).join(', ')}] AS counts,
       bit_xor(hash(${nameList(names)})) FROM ${stored.sql}`,
  );
  const rows = await inDeltaTypes(workspace, await inMicroseconds(workspace, stored, rules));
  const isEmpty = (name: string): boolean => counts[names.indexOf(name)] === '0';
  if (!rules.unpivot) return tableOf(workspace, rows, rowCount, isEmpty, rules);
  const { tagCount, cells } = await cellsOf(workspace, rows, rules.unpivot, rules);
  return tableOf(
    workspace,
    cells,
    rowCount * tagCount,
    (name) => hasName(rules.unpivot?.keep ?? [], name) && isEmpty(name),
    rules,
  );
}

/** A row for each cell, also for an empty one. @throws UnreadableFile */
async function cellsOf(
  workspace: Workspace,
  rows: Relation,
  unpivot: NonNullable<ReadingRules['unpivot']>,
  rules: ReadingRules,
): Promise<{ tagCount: number; cells: Relation }> {
  const keep = unpivot.keep.filter((name) => findColumn(rows.columns, name));
  const nullValues = [...rules.nullValues, ...(unpivot.nullValues ?? [])];
  const refuse = (problem: string): Error => new UnreadableFile(problem);
  const { tags, apply } = bindUnpivot({ ...unpivot, keep, nullValues }, rows.columns, refuse);
  const cells = apply(rows, true);
  const [bad] = unpivot.refusesWords
    ? await workspace.rows<{ tag: string; why: string }>(
        `SELECT ${quoteName(unpivot.name)} AS tag, ${CELL_FAILURE.name} AS why FROM ${cells.sql} WHERE ${CELL_FAILURE.name} IS NOT NULL LIMIT 1`,
      )
    : [];
  if (bad) throw refuse(`in column ${bad.tag}, ${bad.why}. To set such cells aside, set onInvalid: quarantine.`);
  return { tagCount: tags.length, cells };
}

async function tableOf(
  workspace: Workspace,
  rows: Relation,
  rowCount: number,
  isEmpty: (name: string) => boolean,
  rules: ReadingRules,
): Promise<FileTable> {
  const columns = rows.columns.map((column) => columnFor(column, isEmpty(column.name), rules));
  const conversions: Conversion[] = [];
  for (const [index, column] of columns.entries())
    if (String(column.type) !== String(rows.columns[index]?.type))
      conversions.push(await conversionOf(workspace, rows, column, rules));
  return { columns, rows: numbered(converted(rows, conversions)), rowCount, skippedLines: 0 };
}

/** @throws UnreadableFile */
export function parquetTable(workspace: Workspace, path: string, rules: ReadingRules): Promise<FileTable> {
  return readTable(workspace, path, rules).catch((error: unknown) => {
    if (error instanceof ContextualizerError || FAULT_OF_MACHINE.test(messageOf(error))) throw error;
    const [refusal] = CALENDAR_REFUSAL.exec(messageOf(error)) ?? [];
    if (refusal) throw new UnreadableFile(refusal);
    throw new UnreadableFile(
      `it is not a whole Parquet file (${messageOf(error).split('\n')[0]?.replaceAll(path, 'it')}). Send it again.`,
    );
  });
}
