import assert from 'node:assert/strict';
import { mkdirSync, utimesSync } from 'node:fs';
import { command, restore, SMALL_INSTANCE, timedWithDisk } from '../support/measure.js';
import { createLinks, definePipeline, deltaQuery, DIGEST, LINKS, query, readings } from '../support/tables.js';

/** `deliver` makes some rows the source's contents. */
const SOURCES = {
  'SQL source': {
    source: { type: 'sql', table: 'readings' },
    deliver: (work, rows) => query(`CREATE OR REPLACE TABLE readings AS ${rows}`, `${work}/db.duckdb`),
  },
  'Landed file': {
    source: { type: 'files', url: '../landing' },
    async deliver(work, rows, number) {
      const file = `${work}/landing/${number}.csv`;
      mkdirSync(`${work}/landing`, { recursive: true });
      await query(`COPY (${rows}) TO '${file}'`);
      utimesSync(file, number, number);
    },
  },
};

const DELIVERIES = {
  'first load': (rows) => readings(0, rows),
  'again, a hundredth changed': (rows) =>
    `SELECT * REPLACE (value + (id % 100 = 0)::INTEGER AS value) FROM (${readings(0, rows)})`,
};

/** Sources that are compared with their journal, into Gold, with the settings of a small instance. */
export async function largeSources({ folder, rows, turns, results }) {
  const work = `${folder}/work`;
  const sizes = [rows, 10 * rows];
  for (const [title, { source, deliver }] of Object.entries(SOURCES)) {
    for (let turn = 0; turn < turns; turn++) {
      for (const size of sizes) {
        restore(undefined, work);
        const settings = definePipeline(work, { source, targets: [{ type: 'delta', url: '../gold' }] });
        await createLinks(settings);
        for (const [number, [name, select]] of Object.entries(DELIVERIES).entries()) {
          await deliver(work, select(size), number);
          const sample = await timedWithDisk(command('run'), { ...settings, ...SMALL_INSTANCE }, `${work}/temp`);
          results.add(`${title}, ${size} rows, ${name}`, sample);
          const expected = await query(`SELECT ${DIGEST} FROM (${select(size)}) LEFT JOIN (${LINKS}) USING (tag)`);
          assert.deepEqual(await deltaQuery(`${work}/gold`), expected);
        }
      }
    }
    for (const name of Object.keys(DELIVERIES)) {
      const [small, large] = sizes.map((size) => `${title}, ${size} rows, ${name}`);
      results.goalsOfSmallInstance(large, small);
    }
  }
}
