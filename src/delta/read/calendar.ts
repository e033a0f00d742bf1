/**
 * Spark 2, and later versions in the rebase mode LEGACY, count days before 15 October 1582 in the Julian calendar. Parquet
 * and DuckDB count them in the Gregorian one, so the same number is another date.
 */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { fieldsOf, rebuiltList, rebuiltMap, rebuiltStruct, type NamedValue } from '../../workspace/nested.js';
import { pathList, quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

/** Which of a file's values are in the old calendar. */
export interface LegacyCalendar {
  /** Dates, and timestamps that are stored as a count of microseconds. */
  hasLegacyDates: boolean;
  /** The names of the fields, at any depth, that hold such timestamps in the format INT96. */
  legacyInt96Fields: string[];
  /** The writer's time zone. */
  zone: string;
}

const FIRST_GREGORIAN_DAY = '1582-10-15';
const DAYS_FROM_JULIAN_MARCH_0000_TO_1970 = 719_470;
const DAYS_IN_JULIAN_CENTURY = 36_525;

const UTC = /^(Etc\/)?(UTC|UCT|GMT|Z|Zulu|Universal)?([+-]00?(:?00)?)?$/;
const FIXED_OFFSET = /^(UTC|GMT)?[+-]\d/;

/** Finds the refusal of a time within the error of the statement that met it. */
export const CALENDAR_REFUSAL = /column .* has a time before 1900.*/;

/** The calendars of those of these Parquet files that use the old one. */
export async function readLegacyCalendars(workspace: Workspace, paths: string[]): Promise<Map<string, LegacyCalendar>> {
  const footers = await workspace.rows<{ path: string; entries: [string, string][] }>(
    `SELECT file_name AS path, list([decode(key), value::VARCHAR]) AS entries FROM parquet_kv_metadata(${pathList(paths)})
     WHERE regexp_matches(key::VARCHAR, '^org.apache.spark.(version|timeZone|legacy)') GROUP BY file_name`,
  );
  const legacy = footers.flatMap(({ path, entries }) => {
    const footer = new Map(entries);
    const version = parseFloat(footer.get('org.apache.spark.version') ?? '');
    const hasLegacyDates = footer.has('org.apache.spark.legacyDateTime') || version < 3;
    const hasLegacyInt96 = footer.has('org.apache.spark.legacyINT96') || version < 3.1;
    const zone = footer.get('org.apache.spark.timeZone') ?? 'UTC';
    return hasLegacyDates || hasLegacyInt96 ? [{ path, hasLegacyDates, hasLegacyInt96, zone }] : [];
  });
  const int96 = await readInt96Fields(
    workspace,
    legacy.filter((file) => file.hasLegacyInt96).map((file) => file.path),
  );
  return new Map(
    legacy.map(({ path, hasLegacyDates, zone }) => [
      path,
      { hasLegacyDates, legacyInt96Fields: int96.get(path) ?? [], zone },
    ]),
  );
}

/** The names of each file's INT96 fields. They are instants, though DuckDB reads them as timestamps without a zone. */
export async function readInt96Fields(workspace: Workspace, paths: string[]): Promise<Map<string, string[]>> {
  if (paths.length === 0) return new Map();
  const rows = await workspace.rows<{ path: string; names: string[] }>(
    `SELECT file_name AS path, list(name ORDER BY name) AS names FROM parquet_schema(${pathList(paths)})
     WHERE type = 'INT96' GROUP BY file_name`,
  );
  return new Map(rows.map(({ path, names }) => [path, names]));
}

export function holdsTimes(type: DuckDBType): boolean {
  return /\b(DATE|TIMESTAMP)\b/.test(type.toString());
}

/** SQL for a stored column with the dates and times that Spark shows. `label` names it if a value has to be refused. */
export function inModernCalendar(column: NamedValue, calendar: LegacyCalendar, label: string): string {
  const convert = (inner: string, type: DuckDBType, ...names: string[]): string => {
    if (!holdsTimes(type)) return inner;
    switch (type.typeId) {
      case DuckDBTypeId.DATE:
        return calendar.hasLegacyDates ? `(${inner} + ${daysToAdd(inner)})` : inner;
      case DuckDBTypeId.TIMESTAMP_TZ:
        return calendar.hasLegacyDates ? modernInstant(inner, calendar.zone, label) : inner;
      case DuckDBTypeId.TIMESTAMP:
        return names.some((name) => calendar.legacyInt96Fields.includes(name))
          ? `${modernInstant(`${inner}::TIMESTAMPTZ`, calendar.zone, label)}::TIMESTAMP`
          : inner;
      case DuckDBTypeId.LIST:
        return rebuiltList(inner, (item) => convert(item, type.valueType, 'element', 'array'));
      case DuckDBTypeId.MAP:
        return rebuiltMap(
          inner,
          (key) => convert(key, type.keyType, 'key'),
          (value) => convert(value, type.valueType, 'value'),
        );
      case DuckDBTypeId.STRUCT:
        return rebuiltStruct(
          inner,
          fieldsOf(inner, type).map((field) => [field.name, convert(field.sql, field.type, field.name)]),
        );
      default:
        return inner;
    }
  };
  return convert(column.sql, column.type, column.name);
}

/** The calendars agree in the third century. They drift by a day in each century that is no multiple of four. */
function daysToAdd(date: string): string {
  const century = `floor((${date} - DATE '1970-01-01' + ${DAYS_FROM_JULIAN_MARCH_0000_TO_1970}) / ${DAYS_IN_JULIAN_CENTURY})`;
  return `CASE WHEN ${date} < DATE '${FIRST_GREGORIAN_DAY}' THEN (2 - ${century} + floor(${century} / 4))::INTEGER ELSE 0 END`;
}

/** Outside UTC, the right instant depends on the zone tables of the writer's Java. So one that would move is refused. */
function modernInstant(instant: string, zone: string, label: string): string {
  if (UTC.test(zone)) return `(${instant}::TIMESTAMP + to_days(${daysToAdd(`${instant}::DATE`)}))::TIMESTAMPTZ`;
  const refusal = quoteText(
    `The column ${label} has a time before 1900, which Spark wrote in the rebase mode LEGACY and the time zone ${zone}, so it cannot be read exactly. ` +
      'Write the data again with spark.sql.parquet.datetimeRebaseModeInWrite and int96RebaseModeInWrite set to CORRECTED.',
  );
  return `CASE WHEN ${instant} >= '1900-01-01' OR ${instant} IS NULL THEN ${instant}
               WHEN ${instant}::DATE > DATE '${FIRST_GREGORIAN_DAY}' AND ${hasStandardOffset(instant, zone)} THEN ${instant}
               ELSE error(${refusal}) END`;
}

/** Before 1900, the old calendar gives a zone today's standard offset, where the new one knows its local mean time. */
function hasStandardOffset(instant: string, zone: string): string {
  if (FIXED_OFFSET.test(zone)) return 'true';
  if (!isKnownZone(zone)) return 'false';
  const offsetAt = (at: string): string => `epoch(timezone(${quoteText(zone)}, ${at})) - epoch(${at})`;
  return `${offsetAt(instant)} = least(${offsetAt("TIMESTAMPTZ '2020-01-01'")}, ${offsetAt("TIMESTAMPTZ '2020-07-01'")})`;
}

function isKnownZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat('en', { timeZone });
    return true;
  } catch {
    return false;
  }
}
