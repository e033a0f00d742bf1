import { DuckDBTypeId } from '@duckdb/node-api';
import type sql from 'mssql';
import { ContextualizerError } from '../../errors.js';
import type { Column, Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { capacityOf } from '../declared-type.js';
import { declaredType } from './catalog.js';
import type { Connection } from './connection.js';
import type { ServerColumn } from './statements.js';

/** The columns of a result, from the driver's description of them. */
function columnsOf(metadata: sql.IColumnMetadata[string][]): ServerColumn[] {
  return metadata.map(({ name, type, length, precision = 0, scale = 0 }) => {
    const { declaration = '' } = (type ?? {}) as { declaration?: string };
    return { ...capacityOf(declaredType({ type: declaration, max_length: length, precision, scale })), name };
  });
}

/** SQL for a value from the text that the server gave for it. */
function fromText(text: string, { type }: Column): string {
  if (type.typeId === DuckDBTypeId.BLOB) return `from_base64(${text})`;
  // The server puts a space before an offset.
  const spelled =
    type.typeId === DuckDBTypeId.TIMESTAMP_TZ ? `regexp_replace(${text}, ' ([-+][0-9:]+)$', '\\1')` : text;
  return `CAST(${spelled} AS ${type})`;
}

/** Streams the server's results into the workspace. */
export class Transfer {
  constructor(
    readonly connection: Connection,
    readonly workspace: Workspace,
  ) {}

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
            request.batch(this.connection.withQueued(statement)).catch(reject);
          }),
      )
      .finally(() => appender.closeSync());

    const relations = [];
    for (const [at, described] of results.entries()) {
      const values = described.map(
        (column, index) =>
          `${fromText(`c[${index + 1}]`, column)} AS ${quoteName(column.name || `column${index + 1}`)}`,
      );
      const rows = await workspace.store(
        `SELECT ${values.join(', ')} FROM (SELECT from_json(cells, '["VARCHAR"]') AS c FROM ${table} WHERE result = ${at})`,
      );
      relations.push({ ...rows, columns: rows.columns.map((column, index) => ({ ...described[index], ...column })) });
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
