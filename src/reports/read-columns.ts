import { DuckDBTypeId, type Json } from '@duckdb/node-api';
import { encodeAll } from '../workspace/encode.js';
import { namesOf, numbered, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

const PLAIN_NUMBERS = [DuckDBTypeId.INTEGER, DuckDBTypeId.DOUBLE];

/** JavaScript holds these exactly, so they need no text. */
async function readNumbers({ connection }: Workspace, { sql, columns }: Relation): Promise<Json[][]> {
  const lists = columns.map((): Json[] => []);
  for await (const chunk of await connection.stream(`FROM ${sql}`))
    lists.forEach((list, at) =>
      chunk.visitColumnValues(at, (value) =>
        list.push(value === null || Number.isFinite(value) ? (value as Json) : String(value)),
      ),
    );
  return lists;
}

/**
 * The values that `encodeAll` gives, as a list for each column. A column of text passes as one text of JSON, since
 * DuckDB's client takes long over each text that it hands over.
 */
export async function readColumns(workspace: Workspace, given: Relation): Promise<Json[][]> {
  const { sql, columns } = numbered(given);
  if (columns.every(({ type }) => PLAIN_NUMBERS.includes(type.typeId))) return readNumbers(workspace, given);
  const lists = columns.map(({ name, type }) =>
    type.typeId === DuckDBTypeId.VARCHAR
      ? `to_json(list(${name}::VARCHAR))::VARCHAR AS ${name}`
      : `list(${name}) AS ${name}`,
  );
  const query = `SELECT list(place) AS places, ${lists.join(', ')}
    FROM (SELECT *, (row_number() OVER () - 1)::INTEGER AS place FROM ${sql})`;
  const [row = {}] = await encodeAll(workspace, await workspace.view(query));
  // Several threads may fill the lists, all in the same order.
  const places = (row.places ?? []) as number[];
  return namesOf(columns).map((name) => {
    const list = row[name];
    const values = (typeof list === 'string' ? JSON.parse(list) : list) as Json[];
    const ordered = new Array<Json>(places.length);
    places.forEach((place, at) => (ordered[place] = values[at] as Json));
    return ordered;
  });
}
