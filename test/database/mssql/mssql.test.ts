import { BIGINT, VARCHAR } from '@duckdb/node-api';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parseConnectionString } from '../../../src/database/mssql/connection-string.js';
import { toDatabaseError } from '../../../src/database/mssql/connection.js';
import { lookupStatement } from '../../../src/database/mssql/statements.js';
import { UsageError } from '../../../src/errors.js';

it.each([
  [
    'Server=tcp:db.example,3342;Initial Catalog=d;User ID=u;Password="a;""b";',
    { server: 'db.example', port: 3342, database: 'd', login: { password: 'a;"b' }, encrypt: true },
  ],
  [
    'jdbc:sqlserver://db.example:1433;database=d;user=u;password={a;}}b}',
    { server: 'db.example', login: { user: 'u', password: 'a;}b' } },
  ],
  [
    'Server=db.example;Authentication=Active Directory Managed Identity;User Id=client',
    { login: { kind: 'identity', clientId: 'client' } },
  ],
])('reads %s', (text, expected) => expect(parseConnectionString(text)).toMatchObject(expected));

it('reads any connection string, or refuses it without quoting it', () => {
  const part = fc.oneof(fc.string(), fc.constantFrom(';', '=', '"', '{', 'Server=x;', 'User Id=u;', 'Password=hush'));
  const property = fc.property(fc.array(part), (parts) => {
    try {
      return parseConnectionString(parts.join('')).server !== '';
    } catch (error) {
      return error instanceof UsageError && !error.message.includes('hush');
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

it.each([
  [{ number: 1205 }, true],
  [{ number: 40501 }, true],
  [{ code: 'ESOCKET' }, true],
  [{ code: 'ELOGIN', message: "Database 'd' on server 's' is not currently available." }, true],
  [{ code: 'ELOGIN', message: 'Login failed' }, false],
  [{ number: 208 }, false],
])('retries %j: %s', (fields, retryable) =>
  expect(toDatabaseError(Object.assign(new Error(), fields)).retryable).toBe(retryable),
);

it('keeps MATCH in a derived table, with the join outside it', () => {
  const inputs = {
    sql: '',
    columns: [
      { name: '_id', type: BIGINT },
      { name: '_in0', type: VARCHAR },
    ],
  };
  const request = {
    query: readFileSync('sql/alarm-asset.sql', 'utf8'),
    inputs,
    on: [],
    outputs: [],
    match: 'exact' as const,
  };
  expect(
    lookupStatement(
      request,
      [{ name: 'Alarm_Type', type: VARCHAR }],
      [{ name: 'Asset_ID', type: VARCHAR }],
      '#s',
    ).replace(/\s+/g, ' '),
  ).toBe(
    'SELECT s.c0 AS _id, CONVERT(nvarchar(max), q.[Asset_ID]) AS _out0 FROM ( SELECT a.Alarm_Type, s.Asset_ID ' +
      'FROM Alarm a, belongs_to, Quality_System q, is_associated_with, Asset s WHERE MATCH(a-(belongs_to)->q-(is_associated_with)->s) ) AS q ' +
      'JOIN #s AS s ON CONVERT(nvarchar(max), q.[Alarm_Type]) COLLATE Latin1_General_BIN2 = CONVERT(nvarchar(max), s.c1) COLLATE Latin1_General_BIN2 ' +
      'AND DATALENGTH(CONVERT(nvarchar(max), q.[Alarm_Type])) = DATALENGTH(CONVERT(nvarchar(max), s.c1))',
  );
});
