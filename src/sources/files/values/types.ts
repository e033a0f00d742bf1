import { DuckDBDecimalType, DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { deltaType } from '../../../delta/log/schema.js';
import { quoteText } from '../../../workspace/sql.js';

const { TINYINT, SMALLINT, INTEGER, BIGINT, FLOAT, DOUBLE, DECIMAL, DATE, TIMESTAMP, TIMESTAMP_TZ } = DuckDBTypeId;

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
  if (settled.typeId === DECIMAL)
    return (
      found.typeId === DECIMAL &&
      (found.scale > settled.scale || found.width - found.scale > settled.width - settled.scale)
    );
  if (settled.typeId === FLOAT) return found.typeId === DOUBLE;
  const bits = INTEGER_BITS[settled.typeId];
  return bits !== undefined && familyOf(found) === 'number' && (INTEGER_BITS[found.typeId] ?? Infinity) > bits;
}

/** The type that a column takes to follow a later file. Decimals keep the room that they had on each side of the point. */
export function followed(settled: DuckDBType, found: DuckDBType): DuckDBType {
  if (found.typeId !== DECIMAL) return found;
  const [whole, scale] =
    settled.typeId === DECIMAL
      ? [settled.width - settled.scale, Math.max(settled.scale, found.scale)]
      : [Math.ceil((INTEGER_BITS[settled.typeId] ?? 0) * 0.29), found.scale];
  return new DuckDBDecimalType(Math.min(38, Math.max(whole, found.width - found.scale) + scale), scale);
}

/** SQL for the instant of a TIMESTAMP that a clock in this zone showed. */
export function instantOf(clock: string, timeZone: string | undefined): string {
  // Several times quicker than a cast, which consults the time zone.
  return timeZone ? `timezone(${quoteText(timeZone)}, ${clock})` : `make_timestamptz(epoch_us(${clock}))`;
}
