import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { fieldsOf } from '../../workspace/nested.js';
import { quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { holdsTimes, readInt96Fields } from '../read/calendar.js';

/** SQL for the column `add` of a checkpoint file, as a commit would have it: with its statistics as text in `stats`. */
export async function addWithJsonStatistics(workspace: Workspace, path: string, type: DuckDBType): Promise<string> {
  const add = `struct_update(add, stats_parsed := NULL, partitionValues_parsed := NULL)`;
  if (type.typeId !== DuckDBTypeId.STRUCT || !type.entryNames.includes('stats_parsed')) return add;
  const parsedType = type.typeForEntry('stats_parsed');
  const int96Fields = await readInt96Fields(workspace, holdsTimes(parsedType) ? [path] : []);
  const parsed = statisticsJson('add.stats_parsed', parsedType, int96Fields.get(path) ?? []);
  return `struct_update(${add}, stats := ${type.entryNames.includes('stats') ? `coalesce(add.stats, ${parsed})` : parsed})`;
}

/** A bound that JSON cannot hold exactly is left out, which only costs a reader the chance to skip the file. */
function statisticsJson(value: string, type: DuckDBType, int96Fields: string[], name = ''): string {
  const quoted = (text: string): string => `'"' || ${text} || '"'`;
  // The checkpoint may be in Spark's old calendar, which agrees with ours from 1900 on.
  const inPlainYears = (text: string): string =>
    `CASE WHEN year(${value}) BETWEEN 1900 AND 9999 THEN ${quoted(text)} END`;
  switch (type.typeId) {
    case DuckDBTypeId.STRUCT: {
      const members = fieldsOf(value, type).map(
        (field) =>
          `${quoteText(`${JSON.stringify(field.name)}:`)} || ${statisticsJson(field.sql, field.type, int96Fields, field.name)}`,
      );
      return `CASE WHEN ${value} IS NOT NULL THEN '{' || concat_ws(',', ${members.join(', ')}) || '}' END`;
    }
    case DuckDBTypeId.BOOLEAN:
    case DuckDBTypeId.TINYINT:
    case DuckDBTypeId.SMALLINT:
    case DuckDBTypeId.INTEGER:
    case DuckDBTypeId.BIGINT:
      return `${value}::VARCHAR`;
    case DuckDBTypeId.DECIMAL:
      return String.raw`regexp_replace(${value}::VARCHAR, '^(-?)\.', '\10.')`;
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return `CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR END`;
    case DuckDBTypeId.VARCHAR:
      return `to_json(${value})::VARCHAR`;
    case DuckDBTypeId.DATE:
      return inPlainYears(`${value}::VARCHAR`);
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ: {
      const isInstant = type.typeId === DuckDBTypeId.TIMESTAMP_TZ || int96Fields.includes(name);
      return inPlainYears(`strftime(${value}::TIMESTAMP, '%Y-%m-%dT%H:%M:%S.%g${isInstant ? 'Z' : ''}')`);
    }
    default:
      return 'NULL::VARCHAR';
  }
}
