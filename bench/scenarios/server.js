import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { command, node, timed } from '../support/measure.js';
import { definePipeline, LINKS, readings, Silver, TAGS } from '../support/tables.js';

const DIGEST =
  'COUNT(*) AS n, COUNT(asset) AS matched, SUM(id % 1000 * LEN(CONCAT(tag, note, asset))) AS text, SUM(value) AS value';

/** On a T-SQL server: a load of a fifth of the rows, and a repair among all. It makes and drops tables named bench_…. */
export async function server({ folder, rows, turns, results }) {
  const connection = { SQL_CONNECTION_STRING: process.env.BENCH_SQL_CONNECTION_STRING };
  if (!connection.SQL_CONNECTION_STRING)
    return console.error('The server is left out: set BENCH_SQL_CONNECTION_STRING.');
  const sql = async (text) => {
    const { n, matched, text: letters, value } = await timed(command('sql', text), connection);
    return [n, matched, letters, value];
  };
  for (let turn = 0; turn < turns; turn++) {
    const silver = await Silver.create(`${folder}/silver${turn}`, rows / 5);
    const name = `bench_${randomUUID().slice(0, 8)}`;
    const lookups = [
      {
        name: 'asset',
        query: `SELECT tag, asset FROM ${name}_links`,
        input: { tag: 'tag' },
        output: { asset: 'asset' },
      },
    ];
    const settings = {
      ...definePipeline(folder, {
        name,
        source: { type: 'delta', url: silver.folder },
        lookups,
        targets: [{ type: 'sql', table: name }],
      }),
      ...connection,
    };
    const digits = (alias) => `(VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)) AS ${alias}(d)`;
    await sql(`CREATE TABLE ${name}_links (tag NVARCHAR(50), asset NVARCHAR(50))
      CREATE TABLE ${name}_bare (id BIGINT, tag NVARCHAR(50), note NVARCHAR(50), value FLOAT, seen DATETIME2(6), asset NVARCHAR(50))\nGO
      INSERT INTO ${name}_links SELECT CONCAT('TAG-', i), CONCAT('ASSET-', i)
      FROM (SELECT a.d + 10 * b.d + 100 * c.d + 1000 * e.d AS i FROM ${['a', 'b', 'c', 'e'].map(digits)}) AS n WHERE i < ${TAGS}`);
    try {
      const joined = `SELECT r.*, asset FROM '${silver.folder}/*.parquet' r LEFT JOIN (${LINKS}) USING (tag)`;
      results.add(
        'Server: bare bulk load',
        await timed(node('bench/peers/bulk-load.js', `${name}_bare`, joined), connection),
      );
      results.add('Server: first load', await timed(command('run'), settings));
      assert.deepEqual(await sql(`SELECT ${DIGEST} FROM ${name}`), await sql(`SELECT ${DIGEST} FROM ${name}_bare`));
      silver.commit([{ add: await silver.write(readings(rows / 5, rows)) }]);
      await timed(command('run'), settings);
      await sql(
        `UPDATE ${name}_links SET asset = 'MOVED' WHERE tag = (SELECT MIN(tag) FROM ${name} WHERE asset IS NOT NULL)`,
      );
      const repair = await timed(command('run'), settings);
      const rebuild = await timed(command('run', '--full'), settings);
      assert.deepEqual([repair.repaired > 0, rebuild.updated], [true, 0]);
      results.add('Server: repair one value', repair);
      results.add('Server: full rebuild', rebuild);
    } finally {
      await sql(`DROP TABLE IF EXISTS ${name}; DROP TABLE ${name}_links; DROP TABLE ${name}_bare`);
    }
    await sql(`DELETE FROM contextualizer_answers WHERE target_id IN (SELECT target_id FROM table_commit_version WHERE pipeline = '${name}');
      DELETE FROM table_commit_version WHERE pipeline = '${name}'; DELETE FROM contextualizer_runs WHERE pipeline = '${name}'`);
  }
  results.goal(
    'Server: CPU time, ours / bare bulk load',
    results.ratio('Server: first load', 'Server: bare bulk load', 'cpuMs'),
    { atMost: 1.25 },
  );
  results.goal('Server: repair / full rebuild', results.ratio('Server: repair one value', 'Server: full rebuild'), {
    atMost: 0.2,
  });
}
