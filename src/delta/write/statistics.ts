import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import type { Column } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';

type Entries<Value> = { key: string; value: Value }[];

/** A row of DuckDB's COPY … (RETURN_STATS). */
export interface WrittenFile {
  filename: string;
  count: string;
  file_size_bytes: string;
  column_statistics: Entries<Entries<string>>;
}

const { TINYINT, SMALLINT, INTEGER, BIGINT, DECIMAL, DATE, VARCHAR, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;

function measured(file: WrittenFile, column: string, measure: 'min' | 'max' | 'null_count'): string | undefined {
  return file.column_statistics.find(({ key }) => key === quoteName(column))?.value.find(({ key }) => key === measure)
    ?.value;
}

/** Delta keeps milliseconds, so a maximum is rounded up. */
function timeBound(text: string, isMax: boolean, zone: string): string | undefined {
  const [, seconds, fraction = ''] = /^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)(\.\d+)?(?:\+00)?$/.exec(text) ?? [];
  if (!seconds) return undefined;
  const time = new Date(
    Date.parse(`${seconds.replace(' ', 'T')}${fraction.slice(0, 4)}Z`) + (isMax && fraction.length > 4 ? 1 : 0),
  );
  return time.getUTCFullYear() > 9999 ? undefined : `"${time.toISOString().replace('Z', zone)}"`;
}

/** JSON text, so that no digit is lost. Floating-point columns get no bounds, since a NaN would break them. */
function bound(text: string, { typeId }: DuckDBType, isMax: boolean): string | undefined {
  if ([TINYINT, SMALLINT, INTEGER, BIGINT, DECIMAL].includes(typeId)) return text.replace(/^(-?)\./, '$10.');
  if (typeId === VARCHAR || (typeId === DATE && /^\d{4}-\d\d-\d\d$/.test(text))) return JSON.stringify(text);
  return typeId === TIMESTAMP || typeId === TIMESTAMP_TZ
    ? timeBound(text, isMax, typeId === TIMESTAMP ? '' : 'Z')
    : undefined;
}

/** The `stats` of an `add` action. */
export function statisticsText(file: WrittenFile, columns: Column[]): string {
  const each = (measure: Parameters<typeof measured>[2]): string =>
    columns
      .flatMap(({ name, type }) => {
        const text = measured(file, name, measure);
        const value = text === undefined || measure === 'null_count' ? text : bound(text, type, measure === 'max');
        return value === undefined ? [] : `${JSON.stringify(name)}:${value}`;
      })
      .join(',');
  return `{"numRecords":${file.count},"minValues":{${each('min')}},"maxValues":{${each('max')}},"nullCount":{${each('null_count')}}}`;
}
