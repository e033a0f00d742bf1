import { DuckDBTypeId, type Json } from '@duckdb/node-api';
import { encoded } from '../workspace/encode.js';
import { numbered, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

const PLAIN_NUMBERS = [DuckDBTypeId.INTEGER, DuckDBTypeId.DOUBLE];

/** JavaScript holds these exactly, so they need no text. */
async function readNumbers({ connection }: Workspace, { sql, columns }: Relation): Promise<Json[][]> {
  const result = await connection.run(`FROM ${sql}`);
  const chunks = Array.from({ length: result.chunkCount }, (_, index) => result.getChunk(index));
  return columns.map((_, column) => {
    const list = new Array<Json>(result.rowCount);
    let next = 0;
    for (const vector of chunks.map((chunk) => chunk.getColumnVector(column)))
      for (let row = 0; row < vector.itemCount; row++) {
        const value = vector.getItem(row);
        list[next++] = value === null || Number.isFinite(value) ? (value as Json) : String(value);
      }
    return list;
  });
}

/**
 * The values that `encodeAll` gives, as a list for each column. A column of text passes as one text of JSON, since
 * DuckDB's client takes long over each text that it hands over.
 */
export async function readColumns(workspace: Workspace, given: Relation): Promise<Json[][]> {
  const { sql, columns } = numbered(given);
  if (columns.every(({ type }) => PLAIN_NUMBERS.includes(type.typeId))) return readNumbers(workspace, given);
  const lists = ['place', ...columns.map(({ name, type }) => encoded(name, type))].map(
    (value) => `to_json(list(${value}))`,
  );
  const { texts } = await workspace.row<{ texts: (string | null)[] }>(
    `SELECT [${lists.join(', ')}] AS texts FROM (SELECT *, row_number() OVER () - 1 AS place FROM ${sql})`,
  );
  // Several threads may fill the lists, all in the same order.
  const [places = [], ...others] = texts.map((text) => JSON.parse(text ?? '[]') as Json[]);
  if (places.every((place, at) => place === at)) return others;
  return others.map((values) => {
    const ordered = new Array<Json>(places.length);
    places.forEach((place, at) => (ordered[place as number] = values[at] as Json));
    return ordered;
  });
}
