import assert from 'node:assert/strict';
import { command, restore, timed } from '../support/measure.js';
import {
  createLinks,
  definePipeline,
  deltaQuery,
  DIGEST,
  expectedDigest,
  readings,
  Silver,
  TAGS,
} from '../support/tables.js';

const CURRENT = `dl_ts_delimited = '9999-12-31'`;

/** `history` against `merge`, both into Gold, on a backlog of small commits. The table has 16% of the rows. */
export async function historySteps({ folder, rows, turns, results }) {
  const rowCount = rows * 0.16;
  const commits = Math.min(300, rows / 1000);
  const silver = await Silver.create(`${folder}/silver`, rowCount);
  const work = `${folder}/work`;
  const settingsFor = (mode) =>
    definePipeline(work, {
      source: { type: 'delta', url: silver.folder },
      targets: [{ type: 'delta', url: `${work}/gold`, mode }],
    });
  for (const mode of ['merge', 'history']) {
    restore(undefined, work);
    const settings = settingsFor(mode);
    await createLinks(settings);
    await timed(command('run'), settings);
    restore(work, `${folder}/${mode}`);
  }

  // A small file of its own holds the five rows that each commit updates.
  const fiveRows = (commit) =>
    `SELECT * REPLACE (${commit}::DOUBLE AS value, 'TAG-' || (id + ${commit}) % ${TAGS} AS tag) FROM (${readings(rowCount, rowCount + 5)})`;
  let file = await silver.write(fiveRows(0));
  silver.commit([{ add: file }]);
  for (let commit = 1; commit < commits; commit++) {
    const add = await silver.write(fiveRows(commit));
    silver.commit([{ remove: { ...file, extendedFileMetadata: true } }, { add }]);
    file = add;
  }

  const title = `${commits} commits of five rows`;
  const expected = await expectedDigest(silver);
  for (let turn = 0; turn < turns; turn++) {
    for (const mode of ['merge', 'history']) {
      restore(`${folder}/${mode}`, work);
      results.add(`${title}: ${mode}`, await timed(command('run'), settingsFor(mode)));
      const current = (all) => `SELECT ${DIGEST} FROM ${all} WHERE ${mode === 'history' ? CURRENT : 'true'}`;
      assert.deepEqual(await deltaQuery(`${work}/gold`, current), expected);
    }
  }
  results.goal(`${title}: CPU time, history / merge`, results.ratio(`${title}: history`, `${title}: merge`, 'cpuMs'), {
    atMost: 5,
  });
}
