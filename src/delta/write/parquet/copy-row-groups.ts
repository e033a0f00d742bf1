/**
 * Where all the rows of a source's row group reach a table, the chunks of the columns that did not change are copied, and
 * only the others are encoded. Any other row is left to the ordinary way.
 */
import { BIGINT, type DuckDBConnection } from '@duckdb/node-api';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { mapConcurrently } from '../../../concurrency.js';
import {
  conform,
  filtered,
  findColumn,
  namesOf,
  numbered,
  project,
  type Column,
  type Relation,
  type StoredRelation,
} from '../../../workspace/relation.js';
import { copyToParquet, rowsOfFiles, survivesParquet } from '../../../workspace/row-files.js';
import { decodedRowBytes } from '../../../workspace/row-size.js';
import { nameList, quoteName } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { Metadata } from '../../log/actions.js';
import { columnsOf, type Schema } from '../../log/schema.js';
import type { TableFiles } from '../../table-files.js';
import { TracedRows } from '../../traced-rows.js';
import { composeFile } from './compose.js';
import { DECODED_BYTES_PER_FILE, planCopies, type PlannedFile } from './copy-plan.js';
import { asNewFile, codecOf, type NewFile } from './data-files.js';
import { readContents, type ChunkedColumn } from './footer.js';
import { describeFile, ParquetWriter, rowCountOf, type ParquetFile, type WriterOptions } from './parquet-writer.js';
import { measuredFields } from './statistics.js';

/** A place as one number: the file's index times this, and the row's number. */
const PLACES_PER_FILE = 2 ** 36;

interface Target {
  tableFiles: TableFiles;
  schema: Schema;
  metadata: Metadata;
}

/** The local files that could be composed, and the rows that they lack, if any. */
export async function copyRowGroups(target: Target, rows: Relation): Promise<{ copied: NewFile[]; rest?: Relation }> {
  const none = { copied: [], rest: rows };
  if (!(rows instanceof TracedRows)) return none;
  const { tableFiles, schema, metadata } = target;
  const { workspace, storage } = tableFiles;
  const [columns, places] = [columnsOf(schema), rows.placed.columns.slice(-2)];
  const isPlain = schema.mapping === 'none' && schema.partitionColumns.length === 0;
  if (!isPlain || metadata.schemaString.includes('"void"') || places.some(({ name }) => findColumn(columns, name)))
    return none;

  const layout = { isChangeData: false, codec: codecOf(metadata), measured: measuredFields(schema, metadata) };
  const planned = await planCopies(workspace, rows, schema.fields, layout.codec);
  if (!planned[0]) return none;
  const copiedNames = new Set(namesOf(planned[0].columns));
  const others = columns.filter(({ name }) => !copiedNames.has(name));
  const stored = await storeOthers(workspace, rows.placed, others, places, planned);
  if (!stored) return none;

  const composer = new Composer(workspace, stored, others, namesOf(columns), layout);
  const folder = workspace.scratchPath();
  const compose = (): Promise<Map<PlannedFile, ParquetFile>> => composer.composeAll(planned, folder);
  const composed = await (storage.flushDuring?.(folder, compose) ?? compose());
  const copied = [...composed.values()].map((file) => asNewFile(file, { ...layout, isCopied: true }));
  if (rowCountOf([...composed.keys()]) === stored.rowCount) return { copied };
  const isCopied = [...composed.keys()].map((file) => `(${isPlacedIn(file, places)})`);
  return {
    copied,
    rest: project(filtered(rows.placed, `NOT (${['false', ...isCopied].join(' OR ')})`), namesOf(rows.columns)),
  };
}

function isPlacedIn(planned: PlannedFile, places: Column[]): string {
  const [file, row] = namesOf(places).map(quoteName);
  const [first = 0] = planned.firstRows;
  return `${file} = ${planned.fileIndex} AND ${row} >= ${first} AND ${row} < ${first + rowCountOf([planned])}`;
}

/** Stores the `place` of each row, and the columns to encode as `c0`, `c1`… Undefined if those would not fit in memory, or in a file. */
async function storeOthers(
  workspace: Workspace,
  placed: Relation,
  others: Column[],
  places: Column[],
  planned: PlannedFile[],
): Promise<StoredRelation | undefined> {
  if (!others.every(({ type }) => survivesParquet(type))) return undefined;
  const all = numbered(conform(placed, [...others, ...places]));
  const values = all.columns.slice(0, -2);
  const rowBytes = await decodedRowBytes(workspace, { sql: all.sql, columns: values });
  if (rowBytes * rowCountOf(planned) > workspace.engine.loadShardMemoryBytes) return undefined;
  // DuckDB would write them as pages too large for later passes.
  if (planned.some(({ rowCounts }) => rowBytes * Math.max(...rowCounts) > DECODED_BYTES_PER_FILE)) return undefined;
  const [file, row] = namesOf(all.columns.slice(-2));
  const list = [`${file}::BIGINT * ${PLACES_PER_FILE} + ${row} AS place`, ...namesOf(values)];
  // Other connections read them, and cannot see a temporary table.
  const [query, path] = [`SELECT ${list.join(', ')} FROM ${all.sql}`, workspace.scratchPath()];
  const rowCount = await workspace.run(copyToParquet(query, path, list.length, ['COMPRESSION uncompressed']));
  return rowsOfFiles([{ path, rowCount }], [{ name: 'place', type: BIGINT }, ...values]);
}

class Composer {
  private readonly writer: ParquetWriter;

  constructor(
    private readonly workspace: Workspace,
    private readonly stored: Relation,
    private readonly others: Column[],
    /** Of the table's columns, in order. */
    private readonly names: string[],
    private readonly layout: Required<Pick<WriterOptions, 'isChangeData' | 'codec' | 'measured'>>,
  ) {
    this.writer = new ParquetWriter(workspace, others.length, layout);
  }

  /** Leaves out a file of which some rows have not arrived. A row group keeps one thread busy, so each thread takes files. */
  async composeAll(planned: PlannedFile[], folder: string): Promise<Map<PlannedFile, ParquetFile>> {
    const { workspace } = this;
    await mkdir(folder);
    const { threads } = await workspace.row<{ threads: number }>(
      `SELECT current_setting('threads')::INTEGER AS threads`,
    );
    const composed: (ParquetFile | undefined)[] = [];
    const queue = planned.entries();
    await mapConcurrently(planned.slice(0, threads), async () => {
      const connection = await workspace.engine.connect();
      try {
        for (const [index, file] of queue) {
          const encoded = await this.encode(connection, file);
          composed[index] = encoded && (await this.compose(file, encoded, join(folder, `${index}.parquet`)));
        }
      } finally {
        connection.closeSync();
      }
    });
    return new Map(planned.flatMap((file, index) => (composed[index] ? [[file, composed[index]]] : [])));
  }

  /** No row arrives twice, so a row group is whole if it has its number of rows. */
  private async encode(
    connection: DuckDBConnection,
    { fileIndex, firstRows, rowCounts }: PlannedFile,
  ): Promise<ChunkedColumn[] | undefined> {
    const { workspace, stored, others } = this;
    const list = nameList(namesOf(others.length > 0 ? stored.columns.slice(1) : stored.columns));
    const encoded: ChunkedColumn[][] = [];
    for (const [index, rowCount] of rowCounts.entries()) {
      const first = fileIndex * PLACES_PER_FILE + (firstRows[index] as number);
      const query = `SELECT ${list} FROM ${stored.sql} WHERE place >= ${first} AND place < ${first + rowCount} ORDER BY place`;
      const path = workspace.scratchPath();
      await this.writer.writeRowGroup(connection, query, path, rowCount);
      const contents = await readContents(path);
      if (contents.rowCounts[0] !== rowCount) return undefined;
      encoded.push(contents.columns);
    }
    return others.map(({ name }, at) => ({
      name,
      elements: encoded[0]?.[at]?.elements ?? [],
      chunks: encoded.flatMap((columns) => columns[at]?.chunks ?? []),
    }));
  }

  private async compose(file: PlannedFile, encoded: ChunkedColumn[], path: string): Promise<ParquetFile> {
    const byName = new Map([...file.columns, ...encoded].map((column) => [column.name, column]));
    const columns = this.names.map((name) => byName.get(name) as ChunkedColumn);
    const contents = { ...file, columns };
    await composeFile(path, contents);
    return describeFile(path, contents, this.layout.measured);
  }
}
