import { TIMESTAMP } from '@duckdb/node-api';
import { expect, it } from 'vitest';
import { Catalog } from '../../../src/database/mssql/catalog.js';
import { charsetOf } from '../../../src/database/mssql/code-pages.js';
import { sameValue } from '../../../src/database/mssql/statements/statements.js';

it.each([
  [1252, '€', 'Ω'],
  [1251, 'Ж', 'é'],
  [850, 'é', '€'],
  [932, 'ｱ', '日'],
])('knows that code page %i has %s in one byte, and not %s', (codePage, held, other) => {
  const { oneByte } = charsetOf(codePage) as { oneByte: string };
  expect([oneByte.includes(held), oneByte.includes(other)]).toEqual([true, false]);
});

it('finds a time with a seventh digit by its microsecond, within bounds that an index can seek', () => {
  const condition = sameValue('t.k', 's.k', { name: 'k', type: TIMESTAMP, declaredType: 'datetime2(7)' });
  expect(condition).toMatch(/^t\.k BETWEEN .* AND CONVERT\(datetime2\(6\), t\.k\) = s\.k$/);
});

it('follows a synonym to its table', async () => {
  const replies = [
    [[{ db: 'plant', id0: 1 }], []],
    [[{ db: 'plant', id0: 2 }], [{ object_id: 2, name: 'place', type: 'geography', max_length: -1 }]],
  ];
  const connection = { results: async () => replies.shift(), batch: async () => [{ base: '[plant].[data].[Alarms]' }] };
  expect(await new Catalog(connection as never).find({ schema: 'dbo', name: 'Alarms' })).toMatchObject({
    id: 2,
    sql: '[data].[Alarms]',
    columns: [{ name: 'place', declaredType: 'geography' }],
  });
});
