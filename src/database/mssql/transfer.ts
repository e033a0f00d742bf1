import { DuckDBTypeId } from '@duckdb/node-api';
import type sql from 'mssql';
import { ContextualizerError } from '../../errors.js';
import type { Column, Relation } from '../../workspace/relation.js';
import { COMPACT, copyToParquet, rowsOfFiles, survivesParquet, type RowFile } from '../../workspace/row-files.js';
import { quoteName } from '../../workspace/sql.js';
import { storeTextRows } from '../../workspace/text-rows.js';
import type { Workspace } from '../../workspace/workspace.js';
import { declaredType } from '../catalog-columns.js';
import { capacityOf } from '../declared-type.js';
import { InexactReadError } from '../exact-read.js';
import type { Connection } from './connection/connection.js';
import { ROUNDED, type ServerColumn } from './statements/statements.js';

/** The text of a large result is held in JavaScript, in batches much smaller than a shard. */
const BATCHES_PER_SHARD = 8;

interface Listeners {
  onResult?(metadata: sql.IColumnMetadata[string][]): void;
  /** `pauseFor` holds further rows back until some work is done. It does nothing during a pause. */
  onRow(cells: unknown[], pauseFor: (work: () => Promise<void>) => void): void;
}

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
    await this.stream(statement, {
      onResult: (metadata) => results.push(columns ?? columnsOf(metadata)),
      onRow(cells) {
        const line = lineOf(cells, results.at(-1) ?? []);
        appender.appendInteger(results.length - 1);
        appender.appendVarchar(line);
        appender.endRow();
      },
    }).finally(() => appender.closeSync());

    const relations = [];
    for (const [at, described] of results.entries()) {
      const rows = await workspace.store(typedLines(`${table} WHERE result = ${at}`, described));
      relations.push({ ...rows, columns: rows.columns.map((column, index) => ({ ...described[index], ...column })) });
    }
    await workspace.run(`DROP TABLE ${table}`);
    return relations;
  }

  /** As `fetchOne`, for a result of any size. The server waits while each batch of rows is moved to a compact file. */
  async fetchLarge(statement: string, columns: Column[]): Promise<Relation> {
    const { workspace } = this;
    if (!columns.every(({ type }) => survivesParquet(type))) return this.fetchOne(statement, columns);
    const files: RowFile[] = [];
    let lines: string[][] = [];
    let length = 0;
    const saveLines = async (): Promise<void> => {
      const [batch, path] = [lines, workspace.scratchPath()];
      [lines, length] = [[], 0];
      await workspace.scope(async () => {
        const query = typedLines((await storeTextRows(workspace, ['cells'], batch)).sql, columns);
        files.push({ path, rowCount: await workspace.run(copyToParquet(query, path, columns.length, [COMPACT])) });
      });
    };
    await this.stream(statement, {
      onRow(cells, pauseFor) {
        const line = lineOf(cells, columns);
        lines.push([line]);
        length += line.length;
        if (length > workspace.engine.loadShardMemoryBytes / BATCHES_PER_SHARD) pauseFor(saveLines);
      },
    });
    await saveLines();
    return rowsOfFiles(files, columns);
  }

  async fetchOne(statement: string, columns: Column[]): Promise<Relation> {
    return (await this.fetch(statement, columns))[0] as Relation;
  }

  /** After a failure, the remaining rows are read and dropped, which leaves the connection sound. */
  private stream(statement: string, { onResult, onRow }: Listeners): Promise<void> {
    return this.connection.use(async (request) => {
      let failure: unknown;
      let pause: Promise<void> | undefined;
      const fail = (error: unknown): void => void (failure ??= error);
      const pauseFor = (work: () => Promise<void>): void => {
        if (pause) return;
        request.pause();
        pause = work()
          .catch(fail)
          .finally(() => {
            pause = undefined;
            request.resume();
          });
      };
      Object.assign(request, { stream: true, arrayRowMode: true });
      request.on('recordset', (metadata: sql.IColumnMetadata[string][]) => onResult?.(metadata));
      request.on('row', (cells: unknown[]) => {
        try {
          if (!failure) onRow(cells, pauseFor);
        } catch (error) {
          fail(error);
        }
      });
      request.on('error', fail);
      await new Promise((resolve, reject) => {
        request.on('done', resolve);
        request.batch(this.connection.withQueued(statement)).catch(reject);
      }).catch(fail);
      await pause;
      if (failure) throw failure;
    });
  }
}

/** A query for the rows that a table has as lines, in its column `cells`. */
function typedLines(from: string, columns: Column[]): string {
  const values = columns.map(
    (column, index) => `${fromText(`c[${index + 1}]`, column)} AS ${quoteName(column.name || `column${index + 1}`)}`,
  );
  return `SELECT ${values.join(', ')} FROM (SELECT from_json(cells, '["VARCHAR"]') AS c FROM ${from})`;
}

/** A row as a JSON array of texts. */
function lineOf(cells: unknown[], columns: ServerColumn[]): string {
  const rounded = columns.find(({ ifRounded }, index) => ifRounded && cells[index] === ROUNDED);
  if (rounded?.ifRounded) throw new InexactReadError(rounded.ifRounded);
  const inexact = inexactDecimal(cells, columns);
  if (inexact) throw inexact;
  return JSON.stringify(cells.map(cellText));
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
