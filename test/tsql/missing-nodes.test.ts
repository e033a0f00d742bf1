import { afterAll, beforeAll, expect, test } from 'vitest';
import { openDatabase } from './support.js';

let db;
beforeAll(async () => {
  db = await openDatabase();
  // a→b→c→d, and a→x in another table. Then b is deleted.
  await db.run(`CREATE TABLE N (name varchar(9)) AS NODE; CREATE TABLE M (name varchar(9)) AS NODE; CREATE TABLE E AS EDGE;
    INSERT N VALUES ('a'), ('b'), ('c'), ('d'); INSERT M VALUES ('x');
    INSERT E SELECT p.$node_id, q.$node_id FROM N p, N q WHERE p.name + q.name IN ('ab', 'bc', 'cd');
    INSERT E SELECT p.$node_id, q.$node_id FROM N p, M q WHERE p.name = 'a';
    DELETE N WHERE name = 'b'`);
});
afterAll(() => db.close());

const AGGREGATES = ['LAST_VALUE(n.name)', 'COUNT(n.name)', 'MAX(n.name)', "STRING_AGG(ISNULL(n.name, '?'), '>')"];

test.each([
  ['N FOR PATH n', 's(-(e)->n)+', ['null 0 null ?', 'c 1 c ?>c', 'd 2 d ?>c>d']],
  ['N FOR PATH n', 's(-(e)->n){1,2}', ['null 0 null ?', 'c 1 c ?>c']],
  ['N FOR PATH m, E FOR PATH f, N FOR PATH n', 's(-(e)->m-(f)->n)+', ['c 1 c c']],
  ["(SELECT * FROM N WHERE name <> 'c') FOR PATH n", 's(-(e)->n)+', ['d 1 d ?>?>d']],
])('SHORTEST_PATH walks the edges of a missing node, in %s by %s', async (tables, pattern, expected) => {
  const list = AGGREGATES.map((aggregate) => `${aggregate} WITHIN GROUP (GRAPH PATH)`);
  const query = `SELECT ${list} FROM N s, E FOR PATH e, ${tables} WHERE MATCH(SHORTEST_PATH(${pattern})) AND s.name = 'a'`;
  expect(await db.lines(`${query} ORDER BY 2`)).toEqual(expected);
});
