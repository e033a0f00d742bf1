import assert from 'node:assert/strict';
import { command, restore, timed } from '../support/measure.js';
import { script, spark } from '../support/python.js';
import {
  createLinks,
  definePipeline,
  deltaQuery,
  DIGEST,
  expectedDigest,
  limitOfLoad,
  LINKS,
  query,
  Silver,
} from '../support/tables.js';

const CHANGES = {
  '100 changes': (silver) => silver.changeHundred(),
  '100 scattered changes': (silver) => silver.changeHundred(true),
  'Updates and deletes': (silver) => silver.change({ updates: 'id % 10 < 7', deletes: 'id % 10 >= 7' }),
};

/** Every contender keeps a Gold table with a change feed, from the same Silver table. */
export async function peers({ folder, rows, turns, results }) {
  const [table, links, work] = ['silver', 'links.parquet', 'work'].map((name) => `${folder}/${name}`);
  const silver = await Silver.create(table, rows);
  await query(`COPY (${LINKS}) TO '${links}'`);
  const settings = definePipeline(work, {
    source: { type: 'delta', url: table },
    targets: [{ type: 'delta', url: '../gold' }],
  });
  await createLinks(settings);
  restore(work, `${folder}/empty`);
  const contenders = Object.entries({
    Contextualizer: () => timed(command('run'), settings),
    script: script && ((job) => script(job, table, links, `${work}/gold`)),
    'cold Spark': spark && ((job) => spark(job, table, links, `${work}/gold`)),
    'warm Spark': spark && ((job) => spark(job, table, links, `${work}/gold`, 'warm')),
  }).filter(([, run]) => run);

  async function race(title, job, more) {
    const expected = await expectedDigest(silver);
    for (let turn = 0; turn < turns; turn++) {
      for (const [name, run] of contenders) {
        restore(`${folder}/${job === 'load' ? 'empty' : name}`, work);
        results.add(`${title}: ${name}`, await run(job));
        assert.deepEqual(await deltaQuery(`${work}/gold`), expected, name);
        if (job === 'load') restore(work, `${folder}/${name}`);
      }
      await more?.(expected);
    }
  }

  await race('New rows', 'load', async (expected) => {
    results.add('New rows: limit', await timed(limitOfLoad(silver, links, `${work}/limit`)));
    assert.deepEqual(await query(`SELECT ${DIGEST} FROM '${work}/limit/*.parquet'`), expected);
  });
  restore(table, `${folder}/first`);
  for (const [title, change] of Object.entries(CHANGES)) {
    restore(`${folder}/first`, table);
    silver.version = 0;
    await change(silver);
    await race(title, 'merge');
  }

  const lead = (title, peer, atLeast) =>
    results.goal(
      `${title}: ${peer} / ours`,
      results.ratio(`${title}: ${peer}`, `${title}: Contextualizer`),
      atLeast && { atLeast },
    );
  const goals = {
    'New rows': [5, 1, 1.25],
    '100 changes': [20, undefined, 2.5],
    '100 scattered changes': [undefined, undefined, 2.5],
    'Updates and deletes': [1, 1, 2],
  };
  for (const [title, limits] of Object.entries(goals))
    ['cold Spark', 'warm Spark', 'script'].forEach((peer, index) => lead(title, peer, limits[index]));
  results.goal('New rows: ours / limit', results.ratio('New rows: Contextualizer', 'New rows: limit'), { atMost: 1.4 });
}
