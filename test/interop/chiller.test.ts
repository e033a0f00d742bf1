import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, it, onTestFinished } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { runPass } from '../../src/pass/pass.js';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { withDatabase } from '../../src/runtime/with-database.js';
import { encodeAll } from '../../src/workspace/encode.js';
import { credential, fixture, runSql, silent } from '../support/fixture.js';

const server = process.env.TEST_SQL_CONNECTION_STRING;
const COLUMNS = ['equipment_id', 'equipment_name', 'rule_id', 'start_time', 'failure', 'category'];
const tuples = (rows) => rows.map((row) => `('${row.join("', '")}')`).join();

const GRAPH = `
  CREATE TABLE [rule] (id NVARCHAR(20)) AS NODE; CREATE TABLE failure (code NVARCHAR(20)) AS NODE; CREATE TABLE category (name NVARCHAR(99)) AS NODE;
  CREATE TABLE points_to AS EDGE; CREATE TABLE is_in AS EDGE;
  INSERT [rule] SELECT DISTINCT rule_id FROM t_links; INSERT failure SELECT DISTINCT code FROM t_codes; INSERT category SELECT DISTINCT category FROM t_codes;
  INSERT points_to SELECT r.$node_id, f.$node_id FROM t_links l, [rule] r, failure f WHERE r.id = l.rule_id AND f.code = l.code;
  INSERT is_in SELECT f.$node_id, c.$node_id FROM t_codes l, failure f, category c WHERE f.code = l.code AND c.name = l.category`;

it.for(['embedded', 'server'])(
  'follows deltalake through the chiller alerts: %s',
  { timeout: 600_000 },
  async (kind, context) => {
    const onServer = kind === 'server';
    context.skip(onServer && !server, 'TEST_SQL_CONNECTION_STRING is not set');
    const t = onServer ? `chiller_${randomUUID().slice(0, 8)}` : 't';
    const query = onServer
      ? `SELECT l.rule_id, l.code, c.category FROM ${t}_links l JOIN ${t}_codes c ON c.code = l.code`
      : 'SELECT r.id AS rule_id, f.code, c.name AS category FROM [rule] r, points_to, failure f, is_in, category c WHERE MATCH(r-(points_to)->f-(is_in)->c)';
    const f = await fixture({
      source: { type: 'delta', url: '../alerts' },
      key: ['equipment_id', 'rule_id', 'start_time'],
      lookups: [
        { name: 'failure', query, input: { rule_id: 'rule_id' }, output: { failure: 'code', category: 'category' } },
      ],
      targets: [{ type: 'sql', table: t }],
    });
    const runtime = onServer
      ? createRuntime({ settings: { SQL_CONNECTION_STRING: server }, log: silent, credential })
      : f.runtime;
    const python = spawn(
      process.env.PYTHON ?? 'python3',
      ['test/interop/chiller.py', '../shared/chiller-alerts', join(f.folder, 'alerts')],
      { stdio: ['pipe', 'pipe', 'inherit'] },
    );
    onTestFinished(
      async () =>
        void (
          python.kill(),
          await runSql(runtime, [t, `${t}_links`, `${t}_codes`].map((name) => `DROP TABLE IF EXISTS ${name}`).join(';'))
        ),
    );

    const steps = [];
    for await (const line of createInterface(python.stdout)) {
      const { links, categories, step, rows } = JSON.parse(line);
      if (links) {
        await runSql(
          runtime,
          `CREATE TABLE ${t}_links (rule_id NVARCHAR(20), code NVARCHAR(20)); CREATE TABLE ${t}_codes (code NVARCHAR(20), category NVARCHAR(99))\nGO\n
        INSERT ${t}_links VALUES ${tuples(links)}; INSERT ${t}_codes VALUES ${tuples(categories)}; ${onServer ? '' : GRAPH}`,
        );
      } else {
        expect((await runPass(runtime, await loadPipeline(f.runtime, 'p'))).error).toBeUndefined();
        const stored = await withDatabase(runtime, async (database, workspace) =>
          encodeAll(workspace, await database.table(t).read({ columns: COLUMNS })),
        );
        expect(stored.map(Object.values).sort(), step).toEqual(rows.sort());
        if (step === 'loaded')
          expect([stored.length, stored.filter((row) => row.category === 'Control System Failures').length]).toEqual([
            2570, 572,
          ]);
        steps.push(step);
      }
      python.stdin.write('\n');
    }
    expect(steps.slice(-6)).toEqual(['loaded', 'update', 'delete', 'merge', 'compact', 'overwrite']);
  },
);
