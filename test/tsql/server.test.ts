import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { Connection } from '../../src/database/mssql/connection/connection.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { sized } from '../support/effort.js';
import { credential, runSql, silent } from '../support/fixture.js';
import { expressionsOf, SAMPLE } from './random-expressions.js';
import { openDatabase } from './support.js';

const server = process.env.TEST_SQL_CONNECTION_STRING;
const NO_SERVER = 'TEST_SQL_CONNECTION_STRING is not set';

test('random expressions have the same value on the server, or fail there too', async (context) => {
  context.skip(!server, NO_SERVER);
  const connection = new Connection({
    connectionString: async () => server,
    credential: async () => credential,
    origin: 'TEST_SQL_CONNECTION_STRING',
  });
  const embedded = await openDatabase();
  onTestFinished(() => connection.close().then(embedded.close));
  const next = expressionsOf(process.env.SIMULATION_FIRST_SEED ?? 1);
  const differences = [];
  for (let count = sized({ quick: 300, long: 1000 }); count > 0; count--) {
    const expression = `CAST(${next()} AS nvarchar(4000))`;
    const [here, there] = await Promise.all(
      [
        embedded.valueOf(expression, `FROM ${SAMPLE}`),
        connection.batch(`SELECT ${expression} AS answer FROM ${SAMPLE}`).then(([{ answer }]) => String(answer)),
      ].map((value) => value.catch(() => 'an error')),
    );
    if (here !== there) differences.push(`${expression}: ${JSON.stringify(here)} here, ${JSON.stringify(there)} there`);
  }
  expect(differences).toEqual([]);
});

test('a script that fails on the server names its line, and changes nothing', async (context) => {
  context.skip(!server, NO_SERVER);
  const runtime = createRuntime({ settings: { SQL_CONNECTION_STRING: server }, log: silent, credential });
  const name = `script_${randomUUID().slice(0, 8)}`;
  onTestFinished(async () => void (await runSql(runtime, `DROP TABLE IF EXISTS ${name}`)));
  await runSql(runtime, `CREATE TABLE ${name} (a int PRIMARY KEY)`);
  const failing = `INSERT ${name} VALUES (1)\nGO\n\nINSERT ${name} VALUES (2)\nINSERT ${name} VALUES (1)`;
  await expect(runSql(runtime, failing)).rejects.toThrow(/^T-SQL line 5: .* Nothing was changed\.$/s);
  await expect(runSql(runtime, `BEGIN TRAN INSERT ${name} VALUES (3)`)).rejects.toThrow(/has no COMMIT/);
  const rollingBack = `INSERT ${name} VALUES (4) BEGIN TRAN INSERT ${name} VALUES (5) ROLLBACK`;
  expect(await runSql(runtime, `${rollingBack} SELECT a FROM ${name}`)).toEqual([{ a: 4 }]);
});
