import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { deltaType } from '../../../delta/schema.js';
import { quoteText } from '../../../workspace/sql.js';

const { TINYINT, SMALLINT, INTEGER, BIGINT, FLOAT, DOUBLE, DECIMAL, DATE, TIMESTAMP, TIMESTAMP_TZ, BLOB } =
  DuckDBTypeId;

export const INTEGER_BITS: Partial<Record<DuckDBTypeId, number>> = {
  [TINYINT]: 8,
  [SMALLINT]: 16,
  [INTEGER]: 32,
  [BIGINT]: 64,
};

export type Family = 'number' | 'time' | 'other';

export function familyOf({ typeId }: DuckDBType): Family {
  if (INTEGER_BITS[typeId] || [FLOAT, DOUBLE, DECIMAL].includes(typeId)) return 'number';
  return [DATE, TIMESTAMP, TIMESTAMP_TZ].includes(typeId) ? 'time' : 'other';
}

export function isText({ typeId }: DuckDBType): boolean {
  return typeId === DuckDBTypeId.VARCHAR;
}

/** As `columns` spells it. */
export function typeName(type: DuckDBType): string {
  const name = deltaType(type);
  return typeof name === 'string' ? name.replace('_ntz', 'Ntz') : String(type);
}

/** Whether a column that was inferred takes the type of a later file: from whole numbers to decimals, or from dates to times. */
export function isFollowed(settled: DuckDBType, found: DuckDBType): boolean {
  if (settled.typeId === DATE) return found.typeId === TIMESTAMP || found.typeId === TIMESTAMP_TZ;
  if (settled.typeId === DECIMAL) return found.typeId === DECIMAL && found.scale > settled.scale;
  if (settled.typeId === FLOAT) return found.typeId === DOUBLE;
  const bits = INTEGER_BITS[settled.typeId];
  return bits !== undefined && familyOf(found) === 'number' && (INTEGER_BITS[found.typeId] ?? Infinity) > bits;
}

/** SQL for the instant of a TIMESTAMP that a clock in this zone showed. */
export function instantOf(clock: string, timeZone: string | undefined): string {
  // Several times quicker than a cast, which consults the time zone.
  return timeZone ? `timezone(${quoteText(timeZone)}, ${clock})` : `make_timestamptz(epoch_us(${clock}))`;
}

/** SQL that casts text in the spelling of `plainCell`. */
export function fromPlain(text: string, type: DuckDBType, timeZone: string | undefined): string {
  if (type.typeId === BLOB) return `from_base64(${text})`;
  if (type.typeId !== TIMESTAMP_TZ) return `CAST(${text} AS ${type})`;
  const [inUtc, inZone] = [undefined, timeZone].map((zone) => instantOf(`CAST(${text} AS TIMESTAMP)`, zone));
  return timeZone ? `CASE WHEN ends_with(${text}, 'Z') THEN ${inUtc} ELSE ${inZone} END` : `${inUtc}`;
}
