import { expect, it } from 'vitest';
import { tablesRead } from '../../src/database/tables-read.js';

it.each([
  [`SELECT Asset, 'FROM x' AS y /* FROM z */ FROM links Asset -- JOIN w`, 'dbo.links'],
  ['SELECT a, b FROM [my s].[t 1] a, "u" WITH (NOLOCK, INDEX(i)), db..v ORDER BY a, b', 'my s.t 1|dbo.u|db.dbo.v'],
  ['SELECT 1 FROM (a JOIN b ON f(a.x, y) = 1) LEFT JOIN (SELECT p, q FROM c) d ON 1 = 1, e', 'dbo.a|dbo.b|dbo.c|dbo.e'],
  ['WITH a (x, y) AS (SELECT x, y FROM dbo.a), b AS (SELECT * FROM a) SELECT * FROM b, c', 'dbo.a|dbo.c'],
  [`SELECT TRIM('x' FROM a), (SELECT 1 FROM b) FROM c WHERE d IS DISTINCT FROM e GROUP BY f, g`, 'dbo.b|dbo.c'],
  ['SELECT 1 FROM a, e FOR PATH, b FOR PATH WHERE MATCH(SHORTEST_PATH(a(-(e)->b)+))', 'dbo.a|dbo.e|dbo.b'],
  ['SELECT 1 FROM (VALUES (1), (2)) v (a) CROSS APPLY s.f(a, b) UNION SELECT x, y FROM t', 's.f|dbo.t'],
  ['SELECT (SELECT a FROM t FOR JSON PATH, ROOT), b FROM far.db.dbo.u', 'dbo.t'],
])('finds the tables of %s', (query, tables) => {
  expect(
    tablesRead(query)
      .map((table) => Object.values(table).join('.'))
      .join('|'),
  ).toBe(tables);
});
