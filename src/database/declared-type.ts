import * as duck from '@duckdb/node-api';
import type { StoredColumn } from '../workspace/tables/table.js';

const { DuckDBTypeId } = duck;

const PLAIN_TYPES: Record<string, duck.DuckDBType> = {
  bit: duck.BOOLEAN,
  tinyint: duck.UTINYINT,
  smallint: duck.SMALLINT,
  int: duck.INTEGER,
  bigint: duck.BIGINT,
  real: duck.FLOAT,
  float: duck.DOUBLE,
  money: duck.DECIMAL(19, 4),
  smallmoney: duck.DECIMAL(10, 4),
  date: duck.DATE,
  datetime: duck.TIMESTAMP,
  smalldatetime: duck.TIMESTAMP,
  datetime2: duck.TIMESTAMP,
  datetimeoffset: duck.TIMESTAMPTZ,
  binary: duck.BLOB,
  varbinary: duck.BLOB,
  image: duck.BLOB,
  timestamp: duck.BLOB,
};

type Capacity = Pick<StoredColumn, 'declaredType' | 'type' | 'maxLength' | 'charset' | 'fractionDigits' | 'range'>;

/** What a T-SQL type such as `nvarchar(50)` holds exactly. Types without a counterpart travel as text. */
export function capacityOf(declaredType: string): Capacity {
  const [name = '', size, scale] = declaredType.split(/[(,)]/);
  const isDecimal = name === 'decimal' || name === 'numeric';
  const capacity: Capacity = {
    declaredType,
    type: isDecimal ? duck.DECIMAL(Number(size), Number(scale)) : (PLAIN_TYPES[name] ?? duck.VARCHAR),
  };
  if (/(char|binary)$/.test(name) && Number(size) > 0) capacity.maxLength = Number(size);
  if (['char', 'varchar', 'text'].includes(name)) capacity.charset = 'latin1';
  if (name.startsWith('datetime') && size) capacity.fractionDigits = Number(size);
  // datetime counts in 300ths of a second, of which only the hundredths are exact.
  if (name === 'datetime') return { ...capacity, fractionDigits: 2, range: ['1753-01-01', '9999-12-31 23:59:59.99'] };
  if (name === 'smalldatetime') return { ...capacity, fractionDigits: 0, range: ['1900-01-01', '2079-06-06 23:59:00'] };
  return capacity;
}

/** The T-SQL type of a new column. `length` bounds text and binary. */
export function declaredTypeFor(type: duck.DuckDBType, length: number | 'max' = 'max'): string {
  if (type.typeId === DuckDBTypeId.DECIMAL) return `decimal(${type.width},${type.scale})`;
  const names: Partial<Record<duck.DuckDBTypeId, string>> = {
    [DuckDBTypeId.BOOLEAN]: 'bit',
    [DuckDBTypeId.UTINYINT]: 'tinyint',
    [DuckDBTypeId.TINYINT]: 'smallint',
    [DuckDBTypeId.SMALLINT]: 'smallint',
    [DuckDBTypeId.INTEGER]: 'int',
    [DuckDBTypeId.BIGINT]: 'bigint',
    [DuckDBTypeId.FLOAT]: 'real',
    [DuckDBTypeId.DOUBLE]: 'float',
    [DuckDBTypeId.DATE]: 'date',
    [DuckDBTypeId.TIMESTAMP]: 'datetime2(6)',
    [DuckDBTypeId.TIMESTAMP_TZ]: 'datetime2(6)',
    [DuckDBTypeId.BLOB]: `varbinary(${length})`,
  };
  return names[type.typeId] ?? `nvarchar(${length})`;
}
