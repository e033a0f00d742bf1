/** Brings rows to the server: a few within the statement that uses them, and more by a bulk load. */
import { DuckDBTypeId, INTEGER } from '@duckdb/node-api';
import sql from 'mssql';
import type { Column, Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import { declaredTypeFor } from '../declared-type.js';
import { rowBatches } from './row-batches.js';
import { literal } from './statements/quoting.js';
import { isText } from './statements/statements.js';
import type { Transfer } from './transfer.js';

/** Two bulk loads are held in JavaScript at a time, where rows take several times their bytes. */
const MAX_PER_LOAD = { rows: 20_000, bytes: 8 * 2 ** 20 };

/** The longest text that SQL Server keeps in the row, which loads much faster than `max`. */
const MAX_INLINE_LENGTH = 4000;

/** Past these, compiling a list of values costs the server more than the three round trips of a bulk load. */
const MAX_LISTED = { rows: 300, values: 2000, bytes: 64_000 };

/** T-SQL drops a backslash before a line end from a literal, not every server takes NUL, and extreme floats may not parse. */
const UNSAFE_IN_LITERAL = /\\[\r\n]|\0|^-?[\d.]+e[-+]?(3[7-9]|4\d|30[7-9]|3[12]\d)$/;

type DriverType = sql.ISqlType | (() => sql.ISqlType);

/** Types that the driver carries exactly. The rest travel as text, and the server converts them. */
const NATIVE: Partial<Record<DuckDBTypeId, DriverType>> = {
  [DuckDBTypeId.BOOLEAN]: sql.Bit,
  [DuckDBTypeId.UTINYINT]: sql.TinyInt,
  [DuckDBTypeId.TINYINT]: sql.SmallInt,
  [DuckDBTypeId.SMALLINT]: sql.SmallInt,
  [DuckDBTypeId.INTEGER]: sql.Int,
  [DuckDBTypeId.BIGINT]: sql.BigInt,
  [DuckDBTypeId.FLOAT]: sql.Real,
  [DuckDBTypeId.DOUBLE]: sql.Float,
  [DuckDBTypeId.BLOB]: sql.VarBinary(sql.MAX),
};

export interface Staged {
  /** A derived table with the typed columns `c0`, `c1`… */
  source: string;
  rowCount: number;
  /** Call it once the last statement that reads the rows is sent or queued. */
  release(): void;
}

/** Counts for the whole process, since a connection may serve several sessions. */
let temporaryTables = 0;

export function temporaryTableName(): string {
  return `#staging_${++temporaryTables}`;
}

/** SQL for a value as a text that holds it exactly. */
function outgoing({ name, type }: Column): string {
  const value = quoteName(name);
  switch (type.typeId) {
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ:
      return `strftime(${value}::TIMESTAMP, '%Y-%m-%d %H:%M:%S.%f')`;
    case DuckDBTypeId.BLOB:
      return `hex(${value})`;
    case DuckDBTypeId.BOOLEAN:
      return `${value}::INTEGER::VARCHAR`;
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      // DuckDB's cast to text misprints a few numbers, such as 2^81.
      return `to_json(${value}::DOUBLE)::VARCHAR`;
    default:
      return `${value}::VARCHAR`;
  }
}

/** The driver reads numbers from text, but not these. */
const FROM_TEXT: Partial<Record<DuckDBTypeId, (text: string) => unknown>> = {
  [DuckDBTypeId.BOOLEAN]: (text) => text === '1',
  [DuckDBTypeId.BLOB]: (text) => Buffer.from(text, 'hex'),
};

/** Any number of so many characters fits an `int`, which the driver encodes much faster than a `bigint`. */
const MAX_INT_LENGTH = 9;

export async function stage(transfer: Transfer, rows: Relation): Promise<Staged> {
  const lengths = rows.columns.map(({ name, type }) => {
    if (isText({ name, type })) return `strlen(${quoteName(name)})`;
    if (type.typeId === DuckDBTypeId.BIGINT) return `strlen(${quoteName(name)}::VARCHAR)`;
    return type.typeId === DuckDBTypeId.BLOB ? `octet_length(${quoteName(name)})` : '50';
  });
  const { longest, bytes, rowCount } = await transfer.workspace.row<{
    longest: number[];
    bytes: number;
    rowCount: number;
  }>(
    `SELECT [${lengths.map((length) => `coalesce(max(${length}), 0)::INTEGER`).join(', ')}] AS longest,
       list_sum([${lengths.map((length) => `sum(${length})::DOUBLE`).join(', ')}]) AS bytes, count(*)::DOUBLE AS "rowCount" FROM ${rows.sql}`,
  );
  const areFew =
    rowCount <= MAX_LISTED.rows && rowCount * rows.columns.length <= MAX_LISTED.values && bytes <= MAX_LISTED.bytes;
  const source = areFew ? await listOfValues(transfer, rows, longest) : undefined;
  if (source) return { source, rowCount, release() {} };
  return bulkLoad(transfer, rows, longest, Math.min(MAX_PER_LOAD.rows, MAX_PER_LOAD.bytes / (bytes / rowCount)));
}

/** Text is given a length where it can be, since the server handles that much faster than `max`. */
function textLength(longest = Infinity): number | 'max' {
  return longest <= MAX_INLINE_LENGTH ? Math.max(1, longest) : 'max';
}

/** Undefined if a value cannot be written as a literal. A column that has one value is written once. */
async function listOfValues({ workspace }: Transfer, rows: Relation, longest: number[]): Promise<string | undefined> {
  const found = await workspace.rows<{ texts: (string | null)[] }>(
    `SELECT [${rows.columns.map(outgoing).join(', ')}] AS texts FROM ${rows.sql}`,
  );
  if (found.some((row) => row.texts.some((text) => text !== null && UNSAFE_IN_LITERAL.test(text)))) return undefined;

  const columns = rows.columns.map(({ type }, index) => {
    const literals = found.map((row) => {
      const text = row.texts[index] ?? null;
      if (text === null) return 'NULL';
      return type.typeId === DuckDBTypeId.BLOB ? `0x${text}` : literal(text);
    });
    return {
      name: `c${index}`,
      declared: declaredTypeFor(type, textLength(longest[index])),
      literals,
      varies: new Set(literals).size > 1,
    };
  });
  const list = columns.map(
    ({ name, declared, literals, varies }) =>
      `CONVERT(${declared}, ${varies ? name : (literals[0] ?? 'NULL')}) AS ${name}`,
  );
  if (found.length <= 1) return `(SELECT ${list.join(', ')} WHERE 1 = ${found.length})`;
  const varying = columns.filter(({ varies }) => varies);
  const listed = varying.length > 0 ? varying : columns;
  const tuples = found.map((_, at) => `(${listed.map(({ literals }) => literals[at]).join(',')})`);
  return `(SELECT ${list.join(', ')} FROM (VALUES ${tuples.join(',')}) AS v(${listed.map(({ name }) => name).join(', ')}))`;
}

/** Streams rows into a #heap, a bounded number at a time. */
async function bulkLoad(
  { connection, workspace }: Transfer,
  rows: Relation,
  longest: number[],
  rowsPerLoad: number,
): Promise<Staged> {
  const name = temporaryTableName();
  const wire = rows.columns.map((column, index) => {
    const { type } = column;
    const [plain, converted] = [`c${index}`, () => `CONVERT(${declaredTypeFor(type)}, c${index}) AS c${index}`];
    if (type.typeId === DuckDBTypeId.BIGINT && (longest[index] as number) <= MAX_INT_LENGTH)
      return { driverType: sql.Int, declared: declaredTypeFor(INTEGER), typed: converted() };
    const native = NATIVE[type.typeId];
    if (native) return { driverType: native, declared: declaredTypeFor(type), typed: plain };
    const length = textLength(longest[index]);
    return {
      driverType: sql.NVarChar(length === 'max' ? sql.MAX : length),
      declared: `nvarchar(${length})`,
      typed: isText(column) ? plain : converted(),
    };
  });
  await connection.batch(
    `CREATE TABLE ${name} (${wire.map(({ declared }, index) => `c${index} ${declared} NULL`).join(', ')})`,
  );

  let rowCount = 0;
  let loading: Promise<unknown> = Promise.resolve();
  try {
    // The next rows are read while the server takes these.
    for await (const batch of rowBatches(workspace, rows.columns.map(outgoing), rows.sql, rowsPerLoad)) {
      const table = new sql.Table(name);
      wire.forEach(({ driverType }, index) => table.columns.add(`c${index}`, driverType, { nullable: true }));
      for (const [index, { type }] of rows.columns.entries()) {
        const read = FROM_TEXT[type.typeId];
        if (read)
          for (const row of batch as unknown[][]) if (row[index] !== null) row[index] = read(row[index] as string);
      }
      for (const row of batch) table.rows.push(row as sql.IRow);
      rowCount += batch.length;
      await loading;
      (loading = connection.use((request) => request.bulk(table))).catch(() => undefined);
    }
  } finally {
    await loading;
  }

  return {
    source: `(SELECT ${wire.map(({ typed }) => typed).join(', ')} FROM ${name})`,
    rowCount,
    release: () => connection.queue(`DROP TABLE ${name}`),
  };
}
