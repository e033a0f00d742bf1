import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { command, node, restore, timed } from '../support/measure.js';
import { createLinks, definePipeline, DIGEST, query, readings } from '../support/tables.js';

const SMALL_FILES = 1000;
const NAMED_MONTH = '%d-%b-%Y %H:%M:%S';
const GERMAN_TIME = '%d.%m.%Y %H:%M:%S';

/** For each form: how to write a folder of it, how DuckDB alone reads that, and the goal for CPU time. */
const FORMS = {
  'JSON lines': {
    write: (rows, folder) => `COPY (${readings(0, rows)}) TO '${folder}/a.jsonl'`,
    read: (folder) => `read_json('${folder}/a.jsonl')`,
    atMost: 2,
  },
  'Decimal commas': {
    write: (rows, folder) =>
      `COPY (SELECT * REPLACE (replace(value::VARCHAR, '.', ',') AS value, strftime(seen::TIMESTAMP, '${GERMAN_TIME}') AS seen)
             FROM (${readings(0, rows)})) TO '${folder}/a.csv' (DELIMITER ';')`,
    read: (folder) => `read_csv('${folder}/a.csv', decimal_separator = ',', timestampformat = '${GERMAN_TIME}')`,
    atMost: 2,
  },
  'Month names': {
    write: (rows, folder) =>
      `COPY (SELECT * REPLACE (strftime(seen::TIMESTAMP, '${NAMED_MONTH}') AS seen) FROM (${readings(0, rows)})) TO '${folder}/a.csv'`,
    read: (folder) => `read_csv('${folder}/a.csv', timestampformat = '${NAMED_MONTH}')`,
    atMost: 2,
  },
  'JSON with recordsPath': {
    // Pages of a thousand records, as a web service returns them.
    write: (rows, folder) =>
      `COPY (SELECT list(r) AS items FROM (${readings(0, rows)}) r GROUP BY id // 1000) TO '${folder}/a.jsonl'`,
    read: (folder) => `(SELECT unnest(items, max_depth := 2) FROM read_json('${folder}/a.jsonl'))`,
    options: { recordsPath: 'items' },
    atMost: 2,
  },
  'Small files': {
    // A tenth of the rows, in a thousand files.
    write: (rows, folder) =>
      `COPY (SELECT *, id * ${10 * SMALL_FILES} // ${rows} AS part FROM (${readings(0, rows / 10)}))
       TO '${folder}' (FORMAT csv, PARTITION_BY part, OVERWRITE_OR_IGNORE)`,
    // By default, DuckDB would examine each file and give it a buffer of 32 MB, which takes many times as long.
    read: (folder) =>
      `read_csv('${folder}/*/*.csv', hive_partitioning = false, auto_detect = false, header = true, buffer_size = 262144, max_line_size = 65536,
         columns = {id: 'BIGINT', tag: 'VARCHAR', note: 'VARCHAR', value: 'DOUBLE', seen: 'TIMESTAMPTZ'})`,
    atMost: 4,
  },
};

/** Landed files in the forms that are not plain CSV, keyed and joined, into the embedded database. */
export async function files({ folder, rows, turns, results }) {
  const work = `${folder}/work`;
  const landing = `${folder}/landing`;
  const fresh = async (options) => {
    restore(undefined, work);
    const settings = definePipeline(work, {
      source: { type: 'files', url: '../../landing', ...options },
      targets: [{ type: 'sql', table: 'result' }],
    });
    await createLinks(settings);
    return settings;
  };
  const land = async (write, count) => {
    restore(undefined, landing);
    mkdirSync(landing);
    await query(write(count, landing));
    for (const name of readdirSync(landing, { recursive: true })) utimesSync(`${landing}/${name}`, 0, 0);
  };
  const digest = () => query(`SELECT ${DIGEST} FROM result`, `${work}/db.duckdb`);

  for (const [form, { write, read, options, atMost }] of Object.entries(FORMS)) {
    const [limit, ours, tenTimes] = ['limit', 'Contextualizer', '10 times the rows'].map((name) => `${form}: ${name}`);
    await land(write, rows);
    for (let turn = 0; turn < turns; turn++) {
      const statement = `CREATE TABLE result AS SELECT r.*, asset FROM ${read(landing)} r LEFT JOIN links USING (tag)`;
      results.add(limit, await timed(node('bench/peers/statement.cjs', (await fresh()).EMBEDDED_DB_PATH, statement)));
      const expected = await digest();
      results.add(ours, await timed(command('run'), await fresh(options)));
      assert.deepEqual(await digest(), expected);
    }
    const [[count]] = await digest();
    await land(write, 10 * rows);
    results.add(tenTimes, await timed(command('run'), await fresh(options)));
    assert.equal(Number((await digest())[0][0]), 10 * Number(count));
    results.goal(`${form}: CPU time, ours / limit`, results.ratio(ours, limit, 'cpuMs'), { atMost });
    results.goal(`${form}: memory for 10 times the rows`, results.ratio(tenTimes, ours, 'peakMb'), { atMost: 2 });
  }
}
