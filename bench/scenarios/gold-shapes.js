import assert from 'node:assert/strict';
import { bytesUnder, command, restore, timed } from '../support/measure.js';
import { createLinks, definePipeline, deltaQuery, DIGEST, expectedDigest, Silver } from '../support/tables.js';

const GOLD = { type: 'delta', url: '../gold' };

async function pipelineInto(work, silver, target, key = ['id']) {
  restore(undefined, work);
  const settings = definePipeline(work, { source: { type: 'delta', url: silver.folder }, key, targets: [target] });
  await createLinks(settings);
  return settings;
}

/** Loads each of some targets, changes the source, and times the next pass. `check` gets a target's name, its folder and the expected digest. */
async function afterChange({ folder, turns, results }, { silver, key, targets, change, check }) {
  const work = `${folder}/work`;
  let settings;
  for (const [name, target] of Object.entries(targets)) {
    settings = await pipelineInto(work, silver, target, key);
    await timed(command('run'), settings);
    restore(work, `${folder}/${name}`);
  }
  await change();
  const expected = await expectedDigest(silver);
  for (let turn = 0; turn < turns; turn++) {
    for (const name of Object.keys(targets)) {
      restore(`${folder}/${name}`, work);
      const before = bytesUnder(`${work}/gold`);
      const sample = await timed(command('run'), settings);
      results.add(name, { ...sample, percentWritten: (100 * (bytesUnder(`${work}/gold`) - before)) / before });
      await check(name, `${work}/gold`, expected);
    }
  }
}

/** The key is a hash, so the changed rows lie in every file. */
async function randomKeys(bench) {
  const { folder, rows, results } = bench;
  const [marked, rewritten] = ['deletion vectors', 'rewriting'].map((way) => `100 changes to random keys, ${way}`);
  const silver = await Silver.create(`${folder}/random`, rows);
  await afterChange(bench, {
    silver,
    key: ['note'],
    targets: { [marked]: { ...GOLD, deletionVectors: true }, [rewritten]: GOLD },
    change: () => silver.changeHundred(true),
    check: async (_name, gold, expected) => assert.deepEqual(await deltaQuery(gold), expected),
  });
  results.goal(`${marked}: % of the table written`, results.median(marked, 'percentWritten'), { atMost: 1 });
  results.goal(`${rewritten}: % of the table written`, results.median(rewritten, 'percentWritten'));
}

async function largeHistoryChange(bench) {
  const { folder, rows, results } = bench;
  const keys = (rows * 16) / 100;
  const [history, merge] = ['history', 'merge'].map((mode) => `A quarter of ${keys} keys changed, Gold ${mode}`);
  const silver = await Silver.create(`${folder}/history`, keys);
  const [loaded] = await expectedDigest(silver);
  await afterChange(bench, {
    silver,
    targets: { [history]: { ...GOLD, mode: 'history' }, [merge]: GOLD },
    change: () => silver.change({ updates: 'id % 4 = 0', deletes: 'false' }),
    async check(name, gold, expected) {
      if (name === merge) return assert.deepEqual(await deltaQuery(gold), expected);
      const where = (test) => deltaQuery(gold, (all) => `SELECT ${DIGEST} FROM ${all} WHERE ${test}`);
      assert.deepEqual(await where('year(dl_ts_delimited) = 9999'), expected);
      assert.deepEqual(await where('year(dl_ts_delimited) < 9999 OR id % 4 > 0'), [loaded]);
    },
  });
  results.goal(`${history} / merge`, results.ratio(history, merge), { atMost: 3 });
}

/** Data that is hard on the Delta writer. */
export async function goldShapes(bench) {
  for (const shape of [randomKeys, largeHistoryChange]) await shape(bench);
}
