import { expect, it } from 'vitest';
import { withDatabase } from '../../src/runtime/with-database.js';
import { fixture } from '../support/fixture.js';

const LAST = 'LAST_VALUE(g.name) WITHIN GROUP (GRAPH PATH) AS up';
const TABLES = 'N a, E FOR PATH e, N FOR PATH g';
const PATH = 'SHORTEST_PATH(a(<-(e)-g)+)';
const PATHS = `SELECT a.name, ${LAST} FROM ${TABLES} WHERE MATCH(${PATH})`;

const QUERIES = [
  [PATHS, 'n1 n2'],
  [`SELECT name, up FROM (${PATHS}) p WHERE up = 'n1' OR up = 'n9'`, 'n1'],
  [`WITH p AS (${PATHS}) SELECT name, up FROM p UNION SELECT name, name FROM N`, 'n1 n2 n3'],
  [`SELECT s.name, ${LAST} FROM N s, E w, ${TABLES} WHERE MATCH(s<-(w)-a AND ${PATH})`, 'n1'],
  [`SELECT s.name, ${LAST} FROM N s, ${TABLES} WHERE MATCH(${PATH}) AND a.id = s.id + 1`, 'n1 n2 n3'],
];

it('searches for paths only from the inputs of a lookup', async () => {
  const f = await fixture({}, undefined, { MEMORY_LIMIT_MB: '128' });
  // The paths from every node of this chain would have over a billion steps.
  await f.sql(`CREATE TABLE N (id int, name nvarchar(9)) AS NODE; CREATE TABLE E AS EDGE;
    INSERT N SELECT value, CONCAT('n', value) FROM GENERATE_SERIES(1, 2000);
    INSERT E SELECT p.$node_id, q.$node_id FROM N p, N q WHERE q.id = p.id + 1`);
  await withDatabase(f.runtime, async (database, workspace) => {
    const inputs = await workspace.view(`SELECT 1::BIGINT AS _id, 'n3' AS _in0`);
    const answers = async (query) => {
      const found = await database.lookup({ query, inputs, on: ['name'], outputs: ['up'], match: 'exact' });
      return (await workspace.rows(`FROM ${found.sql} ORDER BY 2`)).map(({ _out0 }) => _out0).join(' ');
    };
    for (const [query, expected] of QUERIES) expect(await answers(query), query).toBe(expected);

    // A second reader needs the paths of other nodes.
    const twice = `WITH p AS (${PATHS} AND a.id < 9) SELECT x.name, y.name AS up FROM p x JOIN p y ON y.up = x.name`;
    expect(await answers(twice)).toBe('n4 n5 n6 n7 n8');
    const numbered = `SELECT name, CONCAT(up, ':', COUNT(*) OVER ()) AS up FROM (${PATHS} AND a.id < 4) p`;
    expect(await answers(numbered)).toBe('n1:3 n2:3');
  });
});
