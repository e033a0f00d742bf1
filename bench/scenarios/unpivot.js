import assert from 'node:assert/strict';
import { mkdirSync, utimesSync } from 'node:fs';
import { command, node, restore, SMALL_INSTANCE, timed } from '../support/measure.js';
import { createLinks, definePipeline, deltaQuery, LINKS, query, Silver } from '../support/tables.js';

const TAGS = 1000;
const DIGEST = 'count(*), sum(hash(id, seen::TIMESTAMP, tag, value, asset))';

/** One cell in fifty is empty. */
function wideRows(from, to) {
  const cell = (tag) => `CASE WHEN hash(i, ${tag}) % 50 > 0 THEN hash(${tag}, i) % 100000 / 100 END AS "TAG-${tag}"`;
  const cells = Array.from({ length: TAGS }, (_, tag) => cell(tag));
  return `SELECT i AS id, to_timestamp(1700000000 + i) AS seen, ${cells.join(', ')} FROM range(${from}, ${to}) t(i)`;
}

/** A source with a column for each of 1,000 tags and ten cells for each of `rows`, keyed and joined, on a small instance. */
export async function unpivot({ folder, rows, turns, results }) {
  const [work, landing, links] = ['work', 'landing', 'links.parquet'].map((name) => `${folder}/${name}`);
  const silver = await Silver.create(`${folder}/silver`, (10 * rows) / TAGS, wideRows);
  const parquet = `read_parquet([${silver.files.map(({ path }) => `'${silver.folder}/${path}'`)}])`;
  mkdirSync(landing);
  await query(`COPY (FROM ${parquet}) TO '${landing}/a.csv'; COPY (${LINKS}) TO '${links}'`);
  utimesSync(`${landing}/a.csv`, 0, 0);

  const delta = [{ type: 'delta', url: '../../silver' }, parquet];
  const csv = [{ type: 'files', url: '../../landing' }, `read_csv('${landing}/a.csv')`];
  const cases = {
    'Delta to Delta': [...delta, true],
    'Delta to SQL': [...delta, false],
    'CSV to SQL': [...csv, false],
  };
  for (const [name, [source, read, isGold]] of Object.entries(cases)) {
    const fresh = async () => {
      restore(undefined, work);
      const settings = definePipeline(work, {
        source,
        unpivot: { keep: ['id', 'seen'] },
        key: ['seen', 'tag'],
        targets: [isGold ? { type: 'delta', url: '../gold' } : { type: 'sql', table: 'result' }],
      });
      await createLinks(settings);
      return { ...settings, ...SMALL_INSTANCE };
    };
    const inDatabase = () => query(`SELECT ${DIGEST} FROM result`, `${work}/db.duckdb`);
    const joined = `SELECT r.*, asset FROM (UNPIVOT ${read} ON COLUMNS(* EXCLUDE (id, seen)) INTO NAME tag VALUE value) r
                    LEFT JOIN '${links}' USING (tag)`;
    const statement = isGold ? `COPY (${joined}) TO '${work}/result.parquet'` : `CREATE TABLE result AS ${joined}`;
    const [limit, ours] = ['limit', 'Contextualizer'].map((who) => `Unpivot, ${name}: ${who}`);
    for (let turn = 0; turn < turns; turn++) {
      results.add(limit, await timed(node('bench/peers/statement.cjs', (await fresh()).EMBEDDED_DB_PATH, statement)));
      const expected = await (isGold ? query(`SELECT ${DIGEST} FROM '${work}/result.parquet'`) : inDatabase());
      results.add(ours, await timed(command('run'), await fresh()));
      const found = isGold ? deltaQuery(`${work}/gold`, (gold) => `SELECT ${DIGEST} FROM ${gold}`) : inDatabase();
      assert.deepEqual(await found, expected);
    }
    results.goal(`Unpivot, ${name}: CPU time, ours / limit`, results.ratio(ours, limit, 'cpuMs'), { atMost: 2 });
    results.goal(`Unpivot, ${name}: memory (MB)`, results.median(ours, 'peakMb'), { atMost: 1000 });
  }
}
