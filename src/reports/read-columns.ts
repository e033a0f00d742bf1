import { DuckDBTypeId, type Json } from '@duckdb/node-api';
import { encodeAll } from '../workspace/encode.js';
import { namesOf, numbered, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';

/**
 * The values that `encodeAll` gives, as a list for each column. A column of text passes as one text of JSON, since
 * DuckDB's client takes long over each text that it hands over.
 */
export async function readColumns(workspace: Workspace, given: Relation): Promise<Json[][]> {
  const { sql, columns } = numbered(given);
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
