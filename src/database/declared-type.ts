import * as duck from '@duckdb/node-api';
import type { Column } from '../workspace/relation.js';
import type { CodePage, StoredColumn } from '../table/table.js';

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

/** Those that are narrower than their DuckDB type. */
const RANGES: Record<string, [string, string]> = {
  money: ['-922337203685477.5808', '922337203685477.5807'],
  smallmoney: ['-214748.3648', '214748.3647'],
  datetime: ['1753-01-01', '9999-12-31 23:59:59.997'],
  smalldatetime: ['1900-01-01', '2079-06-06 23:59:00'],
};

const LATIN_1_LETTERS = String.fromCharCode(...Array.from({ length: 96 }, (_, index) => 0xa0 + index));

/** Windows-1252, the code page of Azure SQL's default collation. */
const DEFAULT_CODE_PAGE: CodePage = { oneByte: `€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ${LATIN_1_LETTERS}`, twoBytes: '' };

/** The server parses these and keeps its own rendering, so what is read back need not be what was written. */
const OPAQUE_TYPES = ['xml', 'json', 'sql_variant', 'geography', 'geometry', 'hierarchyid', 'vector'];

/** A column of a table or a query. `declaredType` is missing where only its DuckDB type is known. */
export interface SqlColumn extends Column {
  declaredType?: string;
}

type Capacity = Pick<StoredColumn, 'declaredType' | 'type' | 'maxLength' | 'charset' | 'fractionDigits' | 'range'>;

/** `nvarchar` for `nvarchar(50)`. */
export function typeNameOf({ declaredType = '' }: Pick<SqlColumn, 'declaredType'>): string {
  return declaredType.split('(')[0] ?? '';
}

export function isOpaque(column: SqlColumn): boolean {
  return OPAQUE_TYPES.includes(typeNameOf(column));
}

/** Whether a timestamp column can hold more than DuckDB and Delta do. */
export function hasSeventhDigit({ declaredType }: SqlColumn): boolean {
  return declaredType === 'datetime2(7)' || declaredType === 'datetimeoffset(7)';
}

/** What a T-SQL type such as `nvarchar(50)` holds exactly. Types without a counterpart travel as text. */
export function capacityOf(declaredType: string): Capacity {
  const [name = '', size, scale] = declaredType.split(/[(,)]/);
  const isDecimal = name === 'decimal' || name === 'numeric';
  const capacity: Capacity = {
    declaredType,
    type: isDecimal ? duck.DECIMAL(Number(size), Number(scale)) : (PLAIN_TYPES[name] ?? duck.VARCHAR),
    range: RANGES[name],
  };
  if (/(char|binary)$/.test(name) && Number(size) > 0) capacity.maxLength = Number(size);
  if (['char', 'varchar', 'text'].includes(name)) capacity.charset = DEFAULT_CODE_PAGE;
  if (['time', 'datetime2', 'datetimeoffset'].includes(name)) capacity.fractionDigits = Number(size ?? 7);
  if (name === 'datetime') capacity.fractionDigits = 3;
  if (name === 'smalldatetime') capacity.fractionDigits = 0;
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
