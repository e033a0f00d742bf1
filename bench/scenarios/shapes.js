import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { command, restore, SMALL_INSTANCE, timed, timedWithDisk } from '../support/measure.js';
import { script, tableWriter, WRITERS } from '../support/python.js';
import {
  createLinks,
  definePipeline,
  deltaQuery,
  limitOfLoad,
  LINKS,
  MOVED_LINKS,
  query,
  readings,
  Silver,
} from '../support/tables.js';

const withColumns = (count) => (from, to) => {
  const more = Array.from({ length: count - 5 }, (_, at) =>
    at % 2 === 0 ? `(hash(id, ${at}) % 1000 / 8) AS c${at}` : `'state ' || hash(id, ${at}) % 20 AS c${at}`,
  );
  return `SELECT *, ${more.join(', ')} FROM (${readings(from, to)})`;
};

/** A quarter of each note is random, so that it compresses about as text does. */
const longNote = `repeat(array_to_string([md5(id || '.' || part) FOR part IN range(16)], ''), 4)`;

/** `times` is the number of rows, as a multiple of `--rows`. `loadGoal` is for script / ours. */
const SHAPES = {
  narrow: { title: 'Five columns', times: 10, loadGoal: 1.25, select: readings },
  randomKeys: { title: 'Random keys', times: 5, loadGoal: 1.25, select: readings, key: 'note' },
  longRows: {
    title: 'Rows of 2 KB',
    times: 1,
    loadGoal: 4,
    select: (from, to) => `SELECT * REPLACE (${longNote} AS note) FROM (${readings(from, to)})`,
  },
  wide: { title: '100 columns', times: 1, loadGoal: 4, select: withColumns(100) },
  widest: { title: '1,000 columns', times: 0.015, loadGoal: 4, select: withColumns(1000) },
};

const digestOf = (rows) => `SELECT count(*), sum(hash(every_column)) FROM ${rows} every_column`;

/** Each contender has a `run` for a work, and a `digest` of its table. */
const ours =
  (target, budget) =>
  async ({ work, silver, key }) => {
    const source = { type: 'delta', url: silver.folder };
    const settings = definePipeline(work, { source, key: [key], targets: [target] });
    await createLinks(settings);
    return {
      run: ({ flags = [] }) => timedWithDisk(command('run', ...flags), { ...settings, ...budget }, `${work}/temp`),
      setLinks: (sql) => query(`DELETE FROM links; INSERT INTO links ${sql}`, settings.EMBEDDED_DB_PATH),
      digest: () =>
        target === GOLD ? deltaQuery(`${work}/gold`, digestOf) : query(digestOf('result'), settings.EMBEDDED_DB_PATH),
    };
  };

/** The script keeps no SQL table, and is not held to a budget. */
const theScript = async ({ work, silver, key, links }) => ({
  run: ({ job }) => script(job, silver.folder, links, work, key),
  setLinks: (sql) => query(`COPY (${sql}) TO '${links}'`),
  digest: () => deltaQuery(work, digestOf),
});

const GOLD = { type: 'delta', url: '../gold' };

const CONTENDERS = {
  Gold: ours(GOLD, SMALL_INSTANCE),
  SQL: ours({ type: 'sql', table: 'result' }, SMALL_INSTANCE),
  ...(script && { script: theScript }),
};

/** One after the other, on the same targets. */
const WORKS = [
  { name: 'first load', job: 'load' },
  { name: '--full', job: 'rebuild', flags: ['--full'] },
  { name: 'every row updated', job: 'merge', updates: true },
  { name: 'every row repaired', job: 'rebuild', links: MOVED_LINKS },
];

async function race({ folder, turns, results }, { title, select, key = 'id', writer }, rows, entrants) {
  const links = `${folder}/links.parquet`;
  restore(undefined, `${folder}/silver`);
  restore(undefined, `${folder}/rewritten`);
  let silver = await Silver.create(`${folder}/silver`, rows, select);
  if (writer) silver = await silver.rewrittenBy(tableWriter(writer), `${folder}/rewritten`);
  const update = await silver.updateOfAll();
  for (let turn = 0; turn < turns; turn++) {
    await query(`COPY (${LINKS}) TO '${links}'`);
    const contenders = [];
    for (const [name, enter] of Object.entries(entrants)) {
      restore(undefined, `${folder}/${name}`);
      contenders.push([name, await enter({ work: `${folder}/${name}`, silver, key, links })]);
    }
    for (const work of WORKS) {
      if (work.updates) silver.commit(update);
      const expected = await deltaQuery(silver.folder, (all) =>
        digestOf(`(SELECT r.*, asset FROM ${all} r LEFT JOIN (${work.links ?? LINKS}) USING (tag))`),
      );
      for (const [name, { run, setLinks, digest }] of contenders) {
        if (work.links) await setLinks(work.links);
        results.add(`${title}, ${rows} rows, ${work.name}: ${name}`, await run(work));
        assert.deepEqual(await digest(), expected, name);
      }
      if (work.job !== 'load' || writer) continue;
      const limit = limitOfLoad(silver, links, `${folder}/limit`);
      results.add(`${title}, ${rows} rows, ${work.name}: limit`, await timed(limit));
      assert.deepEqual(await query(digestOf(`'${folder}/limit/*.parquet'`)), expected);
      rmSync(`${folder}/limit`, { recursive: true });
    }
    silver.undo();
  }
}

function goalAgainstScript(results, name, { loadGoal }, { job }) {
  const ratio = results.ratio(`${name}: script`, `${name}: Gold`);
  results.goal(`${name}: script / Gold`, ratio, { atLeast: job === 'load' ? loadGoal : 2 });
}

/** Runs every work at a tenth of the shape's size and at its full size, with the settings of a small instance. */
async function measureShape(bench, shape) {
  const { results } = bench;
  const sizes = [0.1, 1].map((share) => Math.round(share * shape.times * bench.rows));
  for (const rows of sizes) await race(bench, shape, rows, CONTENDERS);
  for (const work of WORKS) {
    const [small, large] = sizes.map((rows) => `${shape.title}, ${rows} rows, ${work.name}`);
    for (const target of ['Gold', 'SQL']) results.goalsOfSmallInstance(`${large}: ${target}`, `${small}: ${target}`);
    goalAgainstScript(results, large, shape, work);
    if (work.job === 'load')
      results.goal(`${large}: script / limit`, results.ratio(`${large}: script`, `${large}: limit`));
  }
}

/** Wide, long and scattered data: a scenario for each shape. */
export const shapes = Object.fromEntries(
  Object.entries(SHAPES).map(([name, shape]) => [name, (bench) => measureShape(bench, shape)]),
);

/** Into Gold, from tables with the larger row groups and other encodings of each writer that is installed. */
export async function otherWriters(bench) {
  const { results } = bench;
  const entrants = { Gold: CONTENDERS.Gold, ...(script && { script: theScript }) };
  for (const writer of WRITERS)
    for (const shape of [SHAPES.narrow, SHAPES.longRows, SHAPES.wide]) {
      const [title, rows] = [`${shape.title} by ${writer}`, shape.times * bench.rows];
      await race(bench, { ...shape, title, writer }, rows, entrants);
      for (const work of WORKS) {
        const name = `${title}, ${rows} rows, ${work.name}`;
        results.goalsOfSmallInstance(`${name}: Gold`);
        goalAgainstScript(results, name, shape, work);
      }
    }
}

/** The same work with the one thread and the memory of a small instance, and with all that this machine has. */
export async function largerMachine(bench) {
  const [shape, rows] = [SHAPES.narrow, 2 * bench.rows];
  const entrants = { 'one thread': ours(GOLD, { ...SMALL_INSTANCE, THREADS: '1' }), 'whole machine': ours(GOLD, {}) };
  await race(bench, shape, rows, entrants);
  for (const work of WORKS) {
    const name = `${shape.title}, ${rows} rows, ${work.name}`;
    const ratio = bench.results.ratio(`${name}: one thread`, `${name}: whole machine`);
    bench.results.goal(`${name}: one thread / whole machine`, ratio, { atLeast: 1 });
  }
}
