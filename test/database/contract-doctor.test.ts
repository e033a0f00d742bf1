/** The doctor's checks are cases of the contract: whole jobs, on each database that has the feature. */
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { runDoctor } from '../../src/doctor/doctor.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { runSql } from '../support/fixture.js';
import { openPipeline, server, signIn } from './support.js';

const CAPABILITIES =
  'login, rights, lock, bulk load, graph, lookup, repair, change tracking, report, decisions, delta, clean-up'.split(
    ', ',
  );

describe.each(['embedded', ...(server ? ['server'] : [])])('%s', (kind) => {
  let folder, findings, tablesBefore, tablesAfter;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'contextualizer-test-'));
    const settings =
      kind === 'server' ? { SQL_CONNECTION_STRING: server } : { EMBEDDED_DB_PATH: join(folder, 'db.duckdb') };
    const runtime = createRuntime({ settings, credential: signIn });
    const tables = () => runSql(runtime, `SELECT name FROM sys.tables WHERE name LIKE '%doctor%' ORDER BY name`);
    await runSql(runtime, 'CREATE TABLE contextualizer_doctor_notes (id INT)');
    tablesBefore = await tables();
    findings = await runDoctor(runtime, { storage: folder });
    tablesAfter = await tables();
    await runSql(runtime, 'DROP TABLE contextualizer_doctor_notes');
  }, 900_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  it.for(CAPABILITIES)('passes the check "%s"', (name, context) => {
    const finding = findings.find(({ capability }) => capability === name);
    context.skip(kind === 'server' && finding.isMissingFeature === true, finding.detail);
    expect(finding.status, finding.detail).toBe('ok');
  });

  it("drops its own tables, and not a user's with a like name", () => expect(tablesAfter).toEqual(tablesBefore));
});

it('gives a user who may not make tables one line with the remedy, and goes on', async (context) => {
  const p = await openPipeline('server', context, {});
  const password = `Aa1-${randomUUID()}`;
  await p
    .sql(`CREATE LOGIN @reader WITH PASSWORD = '${password}'`)
    .catch(() => context.skip('this login may not create others'));
  await p.sql('CREATE USER @reader FOR LOGIN @reader');
  onTestFinished(async () => void (await p.sql('DROP USER @reader; DROP LOGIN @reader')));
  const asReader = `${server};User Id=${p.name}_reader;Password=${password}`;
  const findings = await runDoctor(p.runtimeFor({ SQL_CONNECTION_STRING: asReader }));
  const withStatus = (wanted) => findings.filter(({ status }) => status === wanted);
  expect(withStatus('failed')).toMatchObject([{ capability: 'rights', detail: expect.stringMatching(/GRANT|role/) }]);
  expect(withStatus('ok').map(({ capability }) => capability)).toEqual([
    'login',
    'lock',
    'bulk load',
    'conditional write',
    'clean-up',
  ]);
  expect(JSON.stringify(findings)).not.toContain(password);
});
