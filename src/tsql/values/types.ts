import type { GraphColumn } from '../graph-columns.js';
import { TokenReader } from '../token-reader.js';
import { tokenize } from '../tokens.js';

/** Types of one family convert and compute alike. `opaque` values can only be stored and read. */
export type Family =
  | 'bit'
  | 'integer'
  | 'decimal'
  | 'money'
  | 'float'
  | 'text'
  | 'binary'
  | 'time'
  | 'guid'
  | 'opaque'
  | 'null'
  | 'condition';

export type Collation = 'CI_AS' | 'CI_AI' | 'CS_AS' | 'BIN';

export interface SqlType {
  /** T-SQL's name, in lower case. */
  name: string;
  family: Family;
  /** The most characters or bytes. Infinity stands for MAX. */
  length?: number;
  /** The digits of an exact number. */
  precision?: number;
  /** The digits after the point, in a number or a second. */
  scale?: number;
  /** Absent for a literal or a variable, which yields to a column's. */
  collation?: Collation;
  /** The collation comes from a COLLATE clause, to which a column's yields. */
  isCollationExplicit?: boolean;
  /** The graph column that the value was read from. */
  graph?: GraphColumn;
  /** Text that JSON_QUERY or JSON_MODIFY has given. */
  isJson?: boolean;
  /** A datetimeoffset whose offset is known to be zero. */
  isUtc?: boolean;
}

type Definition = [name: string, family: Family, duckType: string, details?: Partial<SqlType>];

/** In rising precedence: where two types meet, the earlier is converted to the later. */
const DEFINITIONS: Definition[] = [
  ['binary', 'binary', 'BLOB'],
  ['varbinary', 'binary', 'BLOB'],
  ['char', 'text', 'VARCHAR'],
  ['varchar', 'text', 'VARCHAR'],
  ['nchar', 'text', 'VARCHAR'],
  ['nvarchar', 'text', 'VARCHAR'],
  ['uniqueidentifier', 'guid', 'UUID'],
  ['image', 'binary', 'BLOB', { length: Infinity }],
  ['text', 'text', 'VARCHAR', { length: Infinity }],
  ['ntext', 'text', 'VARCHAR', { length: Infinity }],
  ['bit', 'bit', 'BOOLEAN', { precision: 1, scale: 0 }],
  ['tinyint', 'integer', 'UTINYINT', { precision: 3, scale: 0 }],
  ['smallint', 'integer', 'SMALLINT', { precision: 5, scale: 0 }],
  ['int', 'integer', 'INTEGER', { precision: 10, scale: 0 }],
  ['bigint', 'integer', 'BIGINT', { precision: 19, scale: 0 }],
  ['smallmoney', 'money', 'DECIMAL(10,4)', { precision: 10, scale: 4 }],
  ['money', 'money', 'DECIMAL(19,4)', { precision: 19, scale: 4 }],
  ['decimal', 'decimal', 'DECIMAL'],
  ['real', 'float', 'FLOAT'],
  ['float', 'float', 'DOUBLE'],
  ['time', 'time', 'TIME', { scale: 7 }],
  ['date', 'time', 'DATE', { scale: 0 }],
  ['smalldatetime', 'time', 'TIMESTAMP', { scale: 3 }],
  ['datetime', 'time', 'TIMESTAMP', { scale: 3 }],
  ['datetime2', 'time', 'TIMESTAMP', { scale: 7 }],
  ['datetimeoffset', 'time', 'TIMESTAMPTZ', { scale: 7 }],
  ['xml', 'text', 'VARCHAR', { length: Infinity }],
  ['json', 'text', 'VARCHAR', { length: Infinity }],
  ...['geography', 'geometry', 'hierarchyid', 'sql_variant'].map((name): Definition => [name, 'opaque', 'BLOB']),
];
const BY_NAME = new Map(DEFINITIONS.map((definition) => [definition[0], definition]));
export const TYPE_NAMES = [...BY_NAME.keys()];
const SYNONYMS = new Map(
  Object.entries({ integer: 'int', numeric: 'decimal', dec: 'decimal', character: 'char', sysname: 'nvarchar' }),
);
/** `user_type_id` in the catalog. */
export const TYPE_IDS: Record<string, number> = {
  ...{ image: 34, text: 35, uniqueidentifier: 36, date: 40, time: 41, datetime2: 42, datetimeoffset: 43, tinyint: 48 },
  ...{ smallint: 52, int: 56, smalldatetime: 58, real: 59, money: 60, datetime: 61, float: 62, sql_variant: 98 },
  ...{ ntext: 99, bit: 104, decimal: 106, smallmoney: 122, bigint: 127, hierarchyid: 128, geometry: 129 },
  ...{ geography: 130, varbinary: 165, varchar: 167, binary: 173, char: 175, nvarchar: 231, nchar: 239, xml: 241 },
  json: 244,
};
const HAS_LENGTH = /^(n?(var)?char|(var)?binary)$/;
const HAS_FRACTION = /^(time|datetime2|datetimeoffset)$/;
export const MAX_PRECISION = 38;

export function typeNamed(name: string, details: Partial<SqlType> = {}): SqlType {
  const [, family = 'opaque', , fixed] = BY_NAME.get(name) ?? [];
  return { name, family, ...fixed, ...details };
}

export const decimal = (precision: number, scale: number): SqlType => typeNamed('decimal', { precision, scale });
export const BIT = typeNamed('bit');
export const INT = typeNamed('int');
export const BIGINT = typeNamed('bigint');
export const FLOAT = typeNamed('float');
export const DATE = typeNamed('date');
export const DATETIME = typeNamed('datetime');
export const DATETIME2 = typeNamed('datetime2');
export const NAME = typeNamed('nvarchar', { length: 128 });
export const LONG_TEXT = typeNamed('nvarchar', { length: Infinity });

export const precedence = ({ name }: SqlType): number => DEFINITIONS.findIndex(([other]) => other === name);
export const isUnicode = ({ name }: SqlType): boolean => /^(n|xml|json)/.test(name);
export const isExactNumber = ({ family }: SqlType): boolean => ['integer', 'decimal', 'money'].includes(family);
export const isNumber = (type: SqlType): boolean => isExactNumber(type) || ['bit', 'float'].includes(type.family);
/** The two older types, which count days from 1900 and so mix with numbers. */
export const countsDays = ({ name }: SqlType): boolean => name === 'datetime' || name === 'smalldatetime';
/** The longest length that is not MAX. */
export const longestOf = (type: SqlType): number => (isUnicode(type) ? 4000 : 8000);

export function duckType({ name, precision, scale }: SqlType): string {
  return name === 'decimal' ? `DECIMAL(${precision},${scale})` : (BY_NAME.get(name)?.[2] ?? 'INTEGER');
}

/** The type as T-SQL declares it: `nvarchar(50)`. */
export function declared({ name, length, precision, scale }: SqlType): string {
  if (name === 'decimal') return `decimal(${precision},${scale})`;
  if (HAS_LENGTH.test(name)) return `${name}(${length === Infinity ? 'max' : length})`;
  return HAS_FRACTION.test(name) && scale !== 7 ? `${name}(${scale})` : name;
}

export function parseType(text: string): SqlType {
  return readType(new TokenReader(tokenize(text)), 1);
}

export function isTypeAhead(reader: TokenReader): boolean {
  const name = reader.peek()?.value.toLowerCase() ?? '';
  return reader.at('DOUBLE') || reader.at('NATIONAL') || BY_NAME.has(name) || SYNONYMS.has(name);
}

/** Text without a length holds `defaultLength` characters: 1 in a column, 30 in a cast. */
export function readType(reader: TokenReader, defaultLength: number): SqlType {
  if (reader.accept('DOUBLE', 'PRECISION')) return FLOAT;
  const prefix = reader.accept('NATIONAL') ? 'n' : '';
  const written = reader.name().toLowerCase();
  if (written === 'sysname') return NAME;
  const type = typeNamed(prefix + (reader.accept('VARYING') ? 'var' : '') + (SYNONYMS.get(written) ?? written));
  const sizes = reader.at('(')
    ? reader.parenthesized(() => reader.list(() => (reader.accept('MAX') ? Infinity : Number(reader.integer()))))
    : [];
  const size = (index: number, what: string, [lowest, highest]: [number, number], usual: number): number => {
    const given = sizes[index] ?? usual;
    if (given >= lowest && given <= highest) return given;
    const remedy = type.name.includes('var') ? `Write ${type.name}(max) for more.` : 'Correct it.';
    return reader.fail(`the ${what} of ${written} must be from ${lowest} to ${highest}. ${remedy}`);
  };
  if (type.name === 'decimal') {
    const precision = size(0, 'precision', [1, MAX_PRECISION], 18);
    return decimal(precision, size(1, 'scale', [0, precision], 0));
  }
  if (sizes.length > 1) reader.fail(`${written} takes no second size. Remove it.`);
  if (type.name === 'float') return size(0, 'precision', [1, 53], 53) <= 24 ? typeNamed('real') : FLOAT;
  if (HAS_FRACTION.test(type.name)) return { ...type, scale: size(0, 'precision', [0, 7], 7) };
  if (!HAS_LENGTH.test(type.name)) return sizes.length > 0 ? reader.fail(`${written} takes no size. Remove it.`) : type;
  const isMax = sizes[0] === Infinity && type.name.includes('var');
  return { ...type, length: isMax ? Infinity : size(0, 'length', [1, longestOf(type)], defaultLength) };
}

const FIXED_SIZES: Record<string, number> = {
  bit: 1,
  tinyint: 1,
  smallint: 2,
  int: 4,
  bigint: 8,
  real: 4,
  float: 8,
  smallmoney: 4,
  money: 8,
  date: 3,
  smalldatetime: 4,
  datetime: 8,
  uniqueidentifier: 16,
  time: 3,
  datetime2: 6,
  datetimeoffset: 8,
};

/** The bytes that a column of the type takes in SQL Server, or -1 for MAX. */
export function storedSize(type: SqlType): number {
  const { name, length = Infinity, precision = 0, scale = 0 } = type;
  if (name === 'decimal') return 5 + 4 * [9, 19, 28].filter((limit) => precision > limit).length;
  const forFraction = HAS_FRACTION.test(name) ? [2, 4].filter((limit) => scale > limit).length : 0;
  const fixed = FIXED_SIZES[name];
  if (fixed) return fixed + forFraction;
  return length === Infinity ? -1 : length * (isUnicode(type) ? 2 : 1);
}
