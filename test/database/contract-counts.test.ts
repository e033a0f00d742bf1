import { DOUBLE } from '@duckdb/node-api';
import { describe, expect } from 'vitest';
import { itLong } from '../support/effort.js';
import { openDatabase } from './support.js';

describe.each(['embedded', 'server'])('%s', (kind) => {
  itLong('counts the copies of a row once, by days of UTC, and reads the newest rows', async (context) => {
    const { name, database, table, values, given } = await openDatabase(kind, context);
    await database.runScript(`
      CREATE TABLE ${name} (tag nvarchar(9), cause nvarchar(9), seen datetimeoffset(6), amount int);
      INSERT INTO ${name} VALUES
        ('a', 'x', '2024-01-02 00:30 +02:00', 5), ('a', 'y', '2024-01-02 00:30 +02:00', 5),
        ('a', 'x', '2024-01-02 00:30 +02:00', 5), ('a', 'y', '2024-01-02 00:30 +02:00', 5),
        ('A', 'x', '2024-01-02 09:00 +00:00', 1), ('a', 'x', '2024-01-02 10:00 +00:00', NULL),
        ('a', 'x', '2024-01-03 00:00 +00:00', 9)`);
    const period = { column: 'seen', from: '2024-01-01T00:00:00.000Z', to: '2024-01-03T00:00:00.000Z' };
    const identity = ['tag', 'seen'];
    expect(await values(await table.countBy({ by: ['tag'], period, once: { identity } }))).toEqual([
      ['A', '1'],
      ['a', '2'],
    ]);
    const measures = [{ name: 'total', kind: 'sum', column: 'amount', type: DOUBLE }];
    const once = { identity, answers: ['cause'] };
    expect(
      await values(await table.countBy({ by: [], period, perDay: true, once, measures, filled: 'amount' })),
    ).toEqual([
      ['2024-01-01', '2', 10],
      ['2024-01-02', '1', 1],
    ]);
    const matching = await given('tag', `('a')`);
    const newest = await table.read({ columns: ['tag', 'amount'], matching, period: { ...period, newest: 1 } });
    expect(await values(newest)).toEqual([['a', null]]);
  });
});
