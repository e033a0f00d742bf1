import { VARCHAR } from '@duckdb/node-api';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import {
  fillConnectionString,
  parseConnectionString,
} from '../../../src/database/mssql/connection/connection-string.js';
import { toDatabaseError } from '../../../src/database/mssql/connection/errors.js';
import { lookupStatement } from '../../../src/database/mssql/statements/lookup-statement.js';
import { UsageError } from '../../../src/errors.js';
import { createRuntime } from '../../../src/runtime/create-runtime.js';
import { withDatabase } from '../../../src/runtime/with-database.js';
import { credential, fixture } from '../../support/fixture.js';
import { startPausedServer } from '../../support/paused-server.js';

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
  [{ code: 'EINVALIDSTATE' }, true],
  [{ code: 'EPIPE' }, true],
  [{ code: 'ELOGIN', message: "Database 'd' on server 's' is not currently available." }, true],
  [{ code: 'ELOGIN', message: 'Login failed' }, false],
  [{ number: 208 }, false],
])('retries %j: %s', (fields, retryable) =>
  expect(toDatabaseError(Object.assign(new Error(), fields)).retryable).toBe(retryable),
);

it.each([40501, 40197, 10928, 4221, 49918])(
  'retries a login that is answered with %i, within the deadline',
  async (number) => {
    const paused = await startPausedServer();
    paused.refusal = { number, message: 'The service is busy.' };
    const f = await fixture();
    const waits = [];
    let nowMs = 0;
    const runtime = {
      ...createRuntime({ settings: { SQL_CONNECTION_STRING: paused.connectionString }, credential }),
      now: () => nowMs,
      sleep: async (ms) => void (waits.push(ms), (nowMs += ms)),
    };
    expect((await f.attempt({ deadlineMs: 40_000 }, runtime)).error).toBe('SQL Server: The service is busy.');
    expect(waits).toEqual([5000, 10_000, 20_000]);
  },
);

it('does not retry a wrong password', async () => {
  const paused = await startPausedServer();
  paused.refusal = { number: 18456, message: 'Login failed.' };
  const runtime = createRuntime({ settings: { SQL_CONNECTION_STRING: paused.connectionString }, credential });
  await expect(withDatabase(runtime, (database) => database.readAll('SELECT 1'))).rejects.toMatchObject({
    retryable: false,
    message: expect.stringContaining('Check the connection string'),
  });
});

it('keeps a secret one value, however the connection string quotes it', () => {
  const reference = /\$\{(secret:)?([\w.-]+)\}/g;
  const secret = fc
    .array(fc.oneof(fc.string(), fc.constantFrom(';', '"', '}', ' ', ';Server=evil')))
    .map((parts) => `${parts.join('')}x`);
  const quoting = fc.constantFrom('${secret:p}', '"${secret:p}"', '{${secret:p}}', '${P}');
  const property = fc.property(secret, quoting, (password, written) => {
    const filled = fillConnectionString(`jdbc:sqlserver://\${HOST};password=${written};user=u`, reference, [
      'db:1444',
      password,
    ]);
    expect(parseConnectionString(filled)).toMatchObject({ server: 'db', port: 1444, login: { user: 'u', password } });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(fillConnectionString('${secret:all};Encrypt=false', reference, ['Server=a;User=b'])).toBe(
    'Server=a;User=b;Encrypt=false',
  );
});

it('keeps MATCH in a derived table, with a join outside it that can seek in an index', () => {
  const request = { query: readFileSync('sql/alarm-asset.sql', 'utf8'), match: 'exact' as const };
  const on = {
    name: 'Alarm_Type',
    type: VARCHAR,
    declaredType: 'varchar(50)',
    maxLength: 50,
    collation: 'French_CI_AS',
  };
  expect(lookupStatement(request, [on], [{ name: 'Asset_ID', type: VARCHAR }], '#s').replace(/\s+/g, ' ')).toBe(
    'SELECT s.c0 AS _id, CONVERT(nvarchar(max), q.[Asset_ID]) AS _out0 FROM ( SELECT a.Alarm_Type, s.Asset_ID ' +
      'FROM Alarm a, belongs_to, Quality_System q, is_associated_with, Asset s WHERE MATCH(a-(belongs_to)->q-(is_associated_with)->s) ) AS q ' +
      'JOIN #s AS s ON q.[Alarm_Type] = CONVERT(varchar(8000), s.c1 COLLATE French_CI_AS) ' +
      'AND CONVERT(nvarchar(max), q.[Alarm_Type]) COLLATE Latin1_General_BIN2 = CONVERT(nvarchar(max), s.c1) COLLATE Latin1_General_BIN2 ' +
      'AND DATALENGTH(CONVERT(nvarchar(max), q.[Alarm_Type])) = DATALENGTH(CONVERT(nvarchar(max), s.c1))',
  );
});
