import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { startProxy } from '../../test/support/tds-proxy.js';
import { command, timed } from '../support/measure.js';
import { definePipeline, Silver } from '../support/tables.js';

const digits = (alias) => `(VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)) AS ${alias}(d)`;
const NUMBERS = `(SELECT a.d + 10 * b.d + 100 * c.d + 1000 * e.d + 10000 * f.d + 100000 * g.d AS i FROM ${[...'abcefg'].map(digits)}) AS n`;

/** Round trips and bytes between a pass and a T-SQL server, with a fifth of the rows. It makes and drops tables named bench_…. */
export async function traffic({ folder, rows, results }) {
  const direct = { SQL_CONNECTION_STRING: process.env.BENCH_SQL_CONNECTION_STRING };
  if (!/Encrypt=false/i.test(direct.SQL_CONNECTION_STRING ?? ''))
    return console.error('Traffic is left out: set BENCH_SQL_CONNECTION_STRING, with Encrypt=false.');
  const sql = (text) => timed(command('sql', text), direct);
  const proxy = await startProxy(direct.SQL_CONNECTION_STRING);
  const name = `bench_${randomUUID().slice(0, 8)}`;
  const silver = await Silver.create(`${folder}/silver`, rows / 5);

  /** Loads a target, and returns a function that counts its next pass. `input` is the column that it looks up. */
  async function load(table, input, mode) {
    const lookups = [
      {
        name: 'asset',
        query: `SELECT ${input}, asset FROM ${name}_links`,
        input: { [input]: input },
        output: { asset: 'asset' },
      },
    ];
    const source = { type: 'delta', url: silver.folder };
    const settings = definePipeline(`${folder}/${table}`, {
      name: `${name}_${table}`,
      source,
      lookups,
      targets: [{ type: 'sql', table: `${name}_${table}`, mode }],
    });
    await timed(command('run'), { ...settings, ...direct });
    return async (label, goals) => {
      proxy.reset();
      const report = await timed(command('run'), { ...settings, SQL_CONNECTION_STRING: proxy.connectionString });
      results.add(`Traffic: ${label}`, report);
      results.goal(`Traffic: ${label}, round trips`, proxy.trips, { atMost: goals.trips });
      results.goal(`Traffic: ${label}, KB`, proxy.bytes / 1000, { atMost: goals.kb });
      return report;
    };
  }

  await sql(`CREATE TABLE ${name}_links (id BIGINT PRIMARY KEY, tag VARCHAR(50) NOT NULL UNIQUE, asset NVARCHAR(50))\nGO
    INSERT INTO ${name}_links SELECT i, CONCAT('TAG-', i), CONCAT('ASSET-', i) FROM ${NUMBERS} WHERE i < ${rows / 5}`);
  try {
    const idle = await load('idle', 'id', 'merge');
    assert.equal((await idle('nothing to do, an input value for each row', { trips: 12, kb: 50 })).status, 'idle');

    const merge = await load('merge', 'tag', 'merge');
    silver.files = await silver.changeHundred();
    const { inserted, updated, deleted } = await merge('100 changes', { trips: 25, kb: 200 });
    assert.equal(inserted + updated + deleted, 100);

    const history = await load('history', 'tag', 'history');
    for (let commit = 0; commit < 10; commit++) {
      silver.files = await silver.change({ updates: `id = ${commit}`, deletes: 'false' });
    }
    assert.equal((await history('history, ten commits of one row', { trips: 60, kb: 300 })).updated, 10);
  } finally {
    proxy.close();
    const own = `pipeline LIKE '${name}%'`;
    await sql(`${['idle', 'merge', 'history', 'links'].map((table) => `DROP TABLE IF EXISTS ${name}_${table}`).join('; ')};
      DELETE FROM contextualizer_answers WHERE target_id IN (SELECT target_id FROM table_commit_version WHERE ${own});
      DELETE FROM table_commit_version WHERE ${own}; DELETE FROM contextualizer_runs WHERE ${own}`);
  }
}
