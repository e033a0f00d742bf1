import assert from 'node:assert/strict';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { command, restore, timed } from '../support/measure.js';
import { plantTags } from '../support/plant-tags.js';
import { definePipeline, query } from '../support/tables.js';

/** As many unmatched tags as the register has names: a tenth of `rows`, and a quarter and twice that. */
export async function suggestions({ folder, rows, turns, results }) {
  const count = rows / 10;
  const label = (what, tags = count) => `Suggestions: ${what}, ${tags} tags`;
  for (const tags of [count / 4, count, 2 * count]) {
    const settings = await loadPlant(`${folder}/${tags}`, tags);
    for (let turn = 0; turn < turns; turn++)
      results.add(label('list', tags), await timed(command('unmatched', 'bench'), settings));
    if (tags !== count) continue;

    restore(`${folder}/${tags}`, `${folder}/undecided`);
    for (let turn = 0; turn < turns; turn++) {
      restore(`${folder}/undecided`, `${folder}/${tags}`);
      results.add(label('first 100'), await timed(command('unmatched', 'bench', '--limit', '100'), settings));
      results.add(label('accept by score'), await timed(command('accept', 'bench', '--min-score', '0.9'), settings));
      results.add(label('the pass after'), await timed(command('run'), settings));
      const [[linked, right]] = await query(
        'SELECT count(asset), count(*) FILTER (asset = truth) FROM result',
        settings.EMBEDDED_DB_PATH,
      );
      assert.ok(
        Number(linked) >= tags / 2 && Number(right) >= 0.95 * Number(linked),
        `${right} of ${linked} are right`,
      );
    }
  }
  results.goal(label('seconds'), results.median(label('list')) / 1000, { atMost: 60 });
  results.goal(label('memory (MB)'), results.median(label('list'), 'peakMb'), { atMost: 1000 });
  for (const tags of [count / 4, count, 2 * count])
    results.goal(label('CPU seconds', tags), results.median(label('list', tags), 'cpuMs') / 1000);
}

async function loadPlant(work, count) {
  const { names, tags } = plantTags(count);
  const settings = definePipeline(work, {
    source: { type: 'files', url: '../landing' },
    key: ['tag'],
    targets: [{ type: 'sql', table: 'result' }],
  });
  mkdirSync(`${work}/landing`);
  const lines = tags.map(({ tag, asset }) => `${tag},${asset ?? ''}\n`);
  writeFileSync(`${work}/landing/tags.csv`, `tag,truth\n${lines.join('')}`);
  utimesSync(`${work}/landing/tags.csv`, 0, 0);
  writeFileSync(`${work}/names.csv`, `name\n${names.join('\n')}\n`);
  await query(
    `CREATE TABLE links AS SELECT name AS tag, name AS asset FROM '${work}/names.csv'`,
    settings.EMBEDDED_DB_PATH,
  );
  await timed(command('run'), settings);
  return settings;
}
