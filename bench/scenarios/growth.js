import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { command, restore, timed } from '../support/measure.js';
import { definePipeline, deltaQuery, DIGEST, expectedDigest, query, Silver, TAGS } from '../support/tables.js';

const LOOKUP = {
  name: 'asset',
  query: 'SELECT t.tag, a.asset FROM Tag t, names, Asset a WHERE MATCH(t-(names)->a)',
  input: { tag: 'tag' },
  output: { asset: 'asset' },
};
const TARGETS = { Gold: { type: 'delta', url: '../gold' }, SQL: { type: 'sql', table: 'result' } };

/** The edges in use are spread among the others, and so are their names, so that no scan can skip a range. */
function graph(edges) {
  const stride = Math.floor(edges / TAGS);
  const number = `CONCAT(i / ${stride}, CASE WHEN i % ${stride} > 0 OR i >= ${stride * TAGS} THEN CONCAT('.', i % ${stride}) END)`;
  return `
  CREATE TABLE Tag (id BIGINT, tag NVARCHAR(20)) AS NODE; CREATE TABLE Asset (id BIGINT, asset NVARCHAR(20)) AS NODE; CREATE TABLE names AS EDGE;
  INSERT Tag SELECT i, CONCAT('TAG-', ${number}) FROM numbers;
  INSERT Asset SELECT i, CONCAT('ASSET-', ${number}) FROM numbers;
  INSERT names SELECT t.$node_id, a.$node_id FROM Tag t JOIN Asset a ON a.id = t.id; DROP TABLE numbers`;
}

function sizesIn(commit, kind) {
  return readFileSync(commit, 'utf8')
    .trim()
    .split('\n')
    .reduce((sum, line) => sum + (JSON.parse(line)[kind]?.size ?? 0), 0);
}

/** The same 100 changes, as the table, its log or the graph grows. */
export async function growth({ folder, rows, turns, results }) {
  const cases = {
    base: {},
    '10 times the rows': { size: 10 * rows },
    'a long log': { commits: rows / 100 },
    'a large graph': { edges: Math.max(rows, TAGS) },
  };
  const runs = [];
  for (const [name, { size = rows, commits = 0, edges = TAGS }] of Object.entries(cases)) {
    const silver = await Silver.create(`${folder}/${name}`, size);
    for (let commit = 0; commit < commits; commit++) silver.commit([]);
    const started = [];
    for (const [kind, target] of Object.entries(TARGETS)) {
      const [work, saved] = [`${folder}/work`, `${folder}/${name}, ${kind}`];
      restore(undefined, work);
      const settings = definePipeline(work, {
        source: { type: 'delta', url: silver.folder },
        lookups: [LOOKUP],
        targets: [target],
      });
      await query(`CREATE TABLE numbers AS FROM range(${edges}) t(i)`, settings.EMBEDDED_DB_PATH);
      for (const args of [['sql', graph(edges)], ['run']]) await timed(command(...args), settings);
      restore(work, saved);
      started.push({ name, kind, work, saved, settings });
    }
    await silver.changeHundred();
    const expected = await expectedDigest(silver);
    runs.push(...started.map((run) => ({ ...run, expected })));
  }

  for (let turn = 0; turn < turns; turn++) {
    for (const { name, kind, work, saved, settings, expected } of runs) {
      restore(saved, work);
      results.add(`100 changes to ${kind}: ${name}`, await timed(command('run'), settings));
      assert.deepEqual(
        await (kind === 'Gold'
          ? deltaQuery(`${work}/gold`)
          : query(`SELECT ${DIGEST} FROM result`, settings.EMBEDDED_DB_PATH)),
        expected,
      );
      if (turn > 0 || kind !== 'Gold' || name !== '10 times the rows') continue;
      const commit = (version) => `${work}/gold/_delta_log/${String(version).padStart(20, '0')}.json`;
      results.goal(
        `100 changes to Gold, ${name}: % of bytes rewritten`,
        (100 * sizesIn(commit(1), 'remove')) / sizesIn(commit(0), 'add'),
        { atMost: 5 },
      );
    }
  }
  for (const { name, kind } of runs.filter((run) => run.name !== 'base'))
    results.goal(
      `100 changes to ${kind}: ${name} / base`,
      results.ratio(`100 changes to ${kind}: ${name}`, `100 changes to ${kind}: base`),
      { atMost: 1.5 },
    );
}
