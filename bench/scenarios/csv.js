import assert from 'node:assert/strict';
import { mkdirSync, utimesSync } from 'node:fs';
import { command, node, restore, timed } from '../support/measure.js';
import { createLinks, definePipeline, DIGEST, query, readings } from '../support/tables.js';

/** A landed CSV file, keyed and joined, into the embedded database. */
export async function csv({ folder, rows, turns, results }) {
  const work = `${folder}/work`;
  mkdirSync(`${folder}/landing`);
  for (const times of [1, 10]) {
    await query(`COPY (${readings(0, times * rows)}) TO '${folder}/landing/${times}.csv'`);
    utimesSync(`${folder}/landing/${times}.csv`, 0, 0);
  }
  const fresh = async (times) => {
    restore(undefined, work);
    const settings = definePipeline(work, {
      source: { type: 'files', url: '../../landing', pattern: `${times}.csv` },
      targets: [{ type: 'sql', table: 'result' }],
    });
    await createLinks(settings);
    return settings;
  };
  const digest = () => query(`SELECT ${DIGEST} FROM result`, `${work}/db.duckdb`);
  for (let turn = 0; turn < turns; turn++) {
    const statement = `CREATE TABLE result AS SELECT r.*, asset FROM '${folder}/landing/1.csv' r LEFT JOIN links USING (tag)`;
    results.add(
      'CSV: limit',
      await timed(node('bench/peers/statement.cjs', (await fresh(1)).EMBEDDED_DB_PATH, statement)),
    );
    const expected = await digest();
    results.add('CSV: Contextualizer', await timed(command('run'), await fresh(1)));
    assert.deepEqual(await digest(), expected);
    results.add('CSV: 10 times the rows', await timed(command('run'), await fresh(10)));
    assert.equal(Number((await digest())[0][0]), 10 * rows);
  }
  results.goal('CSV: CPU time, ours / limit', results.ratio('CSV: Contextualizer', 'CSV: limit', 'cpuMs'), {
    atMost: 2,
  });
  results.goal(
    'CSV: memory for 10 times the rows',
    results.ratio('CSV: 10 times the rows', 'CSV: Contextualizer', 'peakMb'),
    { atMost: 2 },
  );
}
