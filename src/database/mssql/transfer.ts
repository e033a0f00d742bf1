import { DuckDBTypeId } from '@duckdb/node-api';
import sql from 'mssql';
import { ContextualizerError } from '../../errors.js';
import type { Column, Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { capacityOf, declaredTypeFor } from '../declared-type.js';
import type { Connection } from './connection.js';
import { isText } from './statements.js';

const ROWS_PER_LOAD = 20_000;

/** The longest text that SQL Server keeps in the row, which loads much faster than `max`. */
const MAX_INLINE_LENGTH = 4000;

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

function outgoing({ name, type }: Column): string {
  const value = quoteName(name);
  if (type.typeId === DuckDBTypeId.TIMESTAMP || type.typeId === DuckDBTypeId.TIMESTAMP_TZ)
    return `strftime(${value}::TIMESTAMP, '%Y-%m-%d %H:%M:%S.%f')`;
  return NATIVE[type.typeId] ? value : `${value}::VARCHAR`;
}

/** The columns of a result, from the driver's description of them. */
function columnsOf(metadata: sql.IColumnMetadata[string][]): Column[] {
  return metadata.map(({ name, type, precision, scale }) => {
    const { declaration = '' } = (type ?? {}) as { declaration?: string };
    return {
      name,
      type: capacityOf(/^(decimal|numeric)$/.test(declaration) ? `decimal(${precision},${scale})` : declaration).type,
    };
  });
}

/** Counts for the whole process, since a connection may serve several sessions. */
let stagings = 0;

/** Streams rows between the workspace and the server, a bounded number at a time. */
export class Transfer {
  constructor(
    readonly connection: Connection,
    readonly workspace: Workspace,
  ) {}

  /** Bulk-loads rows into a #heap. `work` gets a derived table with the typed columns `c0`, `c1`… */
  async staged<T>(rows: Relation, work: (source: string, rowCount: number) => Promise<T>): Promise<T> {
    const name = `#staging_${++stagings}`;
    const lengths = rows.columns.map((column) =>
      isText(column) ? `coalesce(max(strlen(${quoteName(column.name)})), 0)::INTEGER` : '50',
    );
    const { longest } = await this.workspace.row<{ longest: number[] }>(
      `SELECT [${lengths.join(', ')}] AS longest, count(*) FROM ${rows.sql}`,
    );
    const wire = rows.columns.map(({ type }, index) => {
      const native = NATIVE[type.typeId];
      if (native) return { driverType: native, declared: declaredTypeFor(type) };
      const length = Math.max(1, longest[index] ?? Infinity);
      const isInline = length <= MAX_INLINE_LENGTH;
      return {
        driverType: sql.NVarChar(isInline ? length : sql.MAX),
        declared: `nvarchar(${isInline ? length : 'max'})`,
      };
    });
    await this.connection.batch(
      `CREATE TABLE ${name} (${wire.map(({ declared }, index) => `c${index} ${declared} NULL`).join(', ')})`,
    );

    let rowCount = 0;
    let pending: unknown[][] = [];
    let loading: Promise<unknown> = Promise.resolve();
    // The next rows are read while the server takes these.
    const load = async (): Promise<void> => {
      const table = new sql.Table(name);
      wire.forEach(({ driverType }, index) => table.columns.add(`c${index}`, driverType, { nullable: true }));
      for (const row of pending) table.rows.push(row as sql.IRow);
      rowCount += pending.length;
      pending = [];
      await loading;
      if (table.rows.length > 0)
        (loading = this.connection.use((request) => request.bulk(table))).catch(() => undefined);
    };
    const result = await this.workspace.connection.stream(
      `SELECT ${rows.columns.map(outgoing).join(', ')} FROM ${rows.sql}`,
    );
    const hasBinary = rows.columns.some(({ type }) => type.typeId === DuckDBTypeId.BLOB);
    try {
      for await (const chunk of result.yieldRowsJs()) {
        for (const row of chunk)
          pending.push(
            hasBinary ? row.map((value) => (value instanceof Uint8Array ? Buffer.from(value) : value)) : row,
          );
        if (pending.length >= ROWS_PER_LOAD) await load();
      }
      await load();
    } finally {
      await loading;
    }

    const typed = rows.columns.map((column, index) =>
      NATIVE[column.type.typeId] || isText(column)
        ? `c${index}`
        : `CONVERT(${declaredTypeFor(column.type)}, c${index}) AS c${index}`,
    );
    const outcome = await work(`(SELECT ${typed.join(', ')} FROM ${name})`, rowCount);
    await this.connection.batch(`DROP TABLE ${name}`);
    return outcome;
  }

  /** Runs a batch and keeps each result set. Without `columns`, they are as the server describes them. */
  async fetch(statement: string, columns?: Column[]): Promise<Relation[]> {
    const { workspace } = this;
    // One table of text lists takes every result set, since a table cannot be made between two driver events.
    const table = workspace.tableName();
    await workspace.run(`CREATE TEMP TABLE ${table} (result INTEGER, cells VARCHAR)`);
    const appender = await workspace.connection.createAppender(table, 'main', 'temp');
    const results: Column[][] = [];
    await this.connection
      .use(
        (request) =>
          new Promise<void>((resolve, reject) => {
            let failure: unknown;
            Object.assign(request, { stream: true, arrayRowMode: true });
            request.on('recordset', (metadata: sql.IColumnMetadata[string][]) =>
              results.push(columns ?? columnsOf(metadata)),
            );
            request.on('row', (cells: unknown[]) => {
              failure ??= inexactDecimal(cells, results.at(-1) ?? []);
              appender.appendInteger(results.length - 1);
              appender.appendVarchar(JSON.stringify(cells.map(cellText)));
              appender.endRow();
            });
            request.on('error', (error: unknown) => (failure ??= error));
            request.on('done', () => (failure ? reject(failure) : resolve()));
            request.batch(statement).catch(reject);
          }),
      )
      .finally(() => appender.closeSync());

    const relations = [];
    for (const [at, described] of results.entries()) {
      const values = described.map(({ name, type }, index) => {
        const text = `c[${index + 1}]`;
        return `${type.typeId === DuckDBTypeId.BLOB ? `from_base64(${text})` : `CAST(${text} AS ${type})`} AS ${quoteName(name || `column${index + 1}`)}`;
      });
      relations.push(
        await workspace.store(
          `SELECT ${values.join(', ')} FROM (SELECT from_json(cells, '["VARCHAR"]') AS c FROM ${table} WHERE result = ${at})`,
        ),
      );
    }
    await workspace.run(`DROP TABLE ${table}`);
    return relations;
  }

  async fetchOne(statement: string, columns: Column[]): Promise<Relation> {
    return (await this.fetch(statement, columns))[0] as Relation;
  }
}

/** Only a user's own statement returns decimals as numbers; ours read them as text. */
function inexactDecimal(cells: unknown[], columns: Column[]): ContextualizerError | undefined {
  const column = columns.find(
    ({ type }, index) =>
      type.typeId === DuckDBTypeId.DECIMAL &&
      typeof cells[index] === 'number' &&
      Math.abs(cells[index]) * 10 ** type.scale >= 1e15,
  );
  return (
    column &&
    new ContextualizerError(
      `The column ${column.name} has more digits than the driver reads exactly. Select it as CONVERT(varchar(50), …).`,
    )
  );
}

function cellText(cell: unknown): string | null {
  if (cell === null) return null;
  if (cell instanceof Date) {
    // The driver keeps the digits past the millisecond beside the Date, in seconds.
    const microseconds = Math.floor(
      Math.round(((cell as { nanosecondsDelta?: number }).nanosecondsDelta ?? 0) * 1e7) / 10,
    );
    return cell.toISOString().replace('Z', `${String(microseconds).padStart(3, '0')}Z`);
  }
  return Buffer.isBuffer(cell) ? cell.toString('base64') : String(cell);
}
