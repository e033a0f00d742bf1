import type { Parser } from './parser.js';
import { asText, number, raise, text, unknown, type Value } from './value.js';

export interface SqlType {
  /** As T-SQL declares it, in lower case: `nvarchar(50)`. */
  declared: string;
  duck: string;
  /** The most characters that a text type holds. Absent for MAX. */
  length?: number;
}

const INTEGERS: Record<string, string> = {
  tinyint: 'UTINYINT',
  smallint: 'SMALLINT',
  int: 'INTEGER',
  bigint: 'BIGINT',
};
const PLAIN = new Map(
  Object.entries({
    ...INTEGERS,
    bit: 'BOOLEAN',
    real: 'FLOAT',
    money: 'DECIMAL(19,4)',
    smallmoney: 'DECIMAL(10,4)',
    date: 'DATE',
    datetime: 'TIMESTAMP',
    smalldatetime: 'TIMESTAMP',
    uniqueidentifier: 'UUID',
    text: 'VARCHAR',
    ntext: 'VARCHAR',
    json: 'VARCHAR',
  }),
);
const SIZED = new Map(
  Object.entries({
    char: 'VARCHAR',
    nchar: 'VARCHAR',
    varchar: 'VARCHAR',
    nvarchar: 'VARCHAR',
    binary: 'BLOB',
    varbinary: 'BLOB',
    float: 'DOUBLE',
    time: 'TIME',
    datetime2: 'TIMESTAMP',
    datetimeoffset: 'TIMESTAMPTZ',
  }),
);

/** Text without a length holds `defaultLength` characters: 1 in a column, 30 in a cast. */
export function readType(parser: Parser, defaultLength: number): SqlType {
  const written = parser.accept('DOUBLE', 'PRECISION') ? 'float' : parser.name().toLowerCase();
  const name = written === 'integer' ? 'int' : written;
  const plain = PLAIN.get(name);
  if (plain) return { declared: name, duck: plain };
  if (['decimal', 'numeric', 'dec'].includes(name)) {
    const [precision = 18, scale = 0] = parser.at('(')
      ? parser.parenthesized(() => parser.list(() => parser.integer()))
      : [];
    return { declared: `decimal(${precision},${scale})`, duck: `DECIMAL(${precision},${scale})` };
  }
  const duck = SIZED.get(name) ?? parser.refuse(`the type ${name}`);
  const implied = duck === 'VARCHAR' ? String(defaultLength) : undefined;
  const size = parser.at('(') ? parser.parenthesized(() => (parser.accept('MAX') ? 'max' : parser.integer())) : implied;
  return {
    declared: size ? `${name}(${size})` : name,
    duck: name === 'float' && Number(size) <= 24 ? 'FLOAT' : duck,
    length: duck === 'VARCHAR' && size !== 'max' ? Number(size) : undefined,
  };
}

const DATE_STYLES = new Map([
  ['20', '%Y-%m-%d %H:%M:%S'],
  ['23', '%Y-%m-%d'],
  ['101', '%m/%d/%Y'],
  ['102', '%Y.%m.%d'],
  ['103', '%d/%m/%Y'],
  ['104', '%d.%m.%Y'],
  ['105', '%d-%m-%Y'],
  ['108', '%H:%M:%S'],
  ['111', '%Y/%m/%d'],
  ['112', '%Y%m%d'],
  ['120', '%Y-%m-%d %H:%M:%S'],
]);
const ISO_STYLES = ['20', '21', '23', '120', '121', '126', '127'];

export type CastFunction = 'CAST' | 'TRY_CAST';

export function cast(how: CastFunction, value: Value, type: SqlType): Value {
  if (type.duck === 'VARCHAR') {
    return text(type.length === undefined ? asText(value) : `left(${asText(value)}, ${type.length})`);
  }
  if (Object.hasOwn(INTEGERS, type.declared)) return number(castToInteger(how, value.sql, type.duck));
  const sql = `${how}(${value.sql} AS ${type.duck})`;
  return /^(DECIMAL|FLOAT|DOUBLE)/.test(type.duck) ? number(sql) : unknown(sql);
}

/** DuckDB rounds a fraction. T-SQL cuts it off a number, and refuses it in text. */
function castToInteger(how: CastFunction, sql: string, target: string): string {
  const notWhole = how === 'CAST' ? raise('Text that is not a whole number cannot be cast to an integer.') : 'NULL';
  return `CASE WHEN typeof(${sql}) IN ('FLOAT', 'DOUBLE') THEN ${how}(trunc(CAST(${sql} AS DOUBLE)) AS ${target})
    WHEN typeof(${sql}) LIKE 'DECIMAL%' THEN ${how}(trunc(${how}(${sql} AS DECIMAL(38,18))) AS ${target})
    WHEN typeof(${sql}) = 'VARCHAR' AND regexp_matches(CAST(${sql} AS VARCHAR), '[^-+0-9 ]') THEN ${notWhole}
    ELSE ${how}(${sql} AS ${target}) END`;
}

/** CONVERT with a style, between text and dates. */
export function castWithStyle(parser: Parser, how: CastFunction, value: Value, type: SqlType, style: string): Value {
  const format = DATE_STYLES.get(style);
  if (type.duck === 'VARCHAR' && format) {
    return cast(how, text(`strftime(CAST(${value.sql} AS TIMESTAMP), '${format}')`), type);
  }
  if (/^(DATE|TIME)/.test(type.duck)) {
    if (ISO_STYLES.includes(style)) return cast(how, value, type);
    const parse = how === 'CAST' ? 'strptime' : 'try_strptime';
    if (format) return cast(how, unknown(`${parse}(${value.sql}, '${format}')`), type);
  }
  return parser.refuse(`CONVERT to ${type.declared} with style ${style}`);
}
