import assert from 'node:assert/strict';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { command, node, restore, timed } from '../support/measure.js';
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
      results.add(label('a review'), await timed(node('bench/support/review-pages.js'), settings));
      results.add(label('first 100'), await timed(command('unmatched', 'bench', '--limit', '100'), settings));
      results.add(label('accept by score'), await timed(command('accept', 'bench', '--min-score', '0.9'), settings));
      results.add(label('the pass after'), await timed(command('run', 'bench'), settings));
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
  const pageSeconds = (figure) => results.median(label('a review'), figure) / 1000;
  results.goal(label('CPU seconds of the first page'), pageSeconds('firstCpuMs'), { atMost: 2 });
  results.goal(label('CPU seconds of the next page'), pageSeconds('nextCpuMs'));
  for (const tags of [count / 4, count, 2 * count])
    results.goal(label('CPU seconds', tags), results.median(label('list', tags), 'cpuMs') / 1000);
}

/** The register is a graph with a hierarchy, which a review has to find and read too. */
async function loadPlant(work, count) {
  const { names, tags, parents } = plantTags(count);
  const lookup = { query: 'SELECT name FROM Asset', input: { tag: 'name' }, output: { asset: 'name' } };
  const settings = definePipeline(work, {
    source: { type: 'files', url: '../landing' },
    key: ['tag'],
    lookups: [{ name: 'asset', ...lookup }],
    targets: [{ type: 'sql', table: 'result' }],
  });
  const end = (column) => ({ table: 'Asset', input: { [column]: 'name' } });
  const register = {
    name: 'register',
    source: { type: 'files', url: '../register' },
    key: ['name'],
    targets: [
      { type: 'node', table: 'Asset' },
      { type: 'edge', table: 'part_of', from: end('name'), to: end('parent') },
    ],
  };
  writeFileSync(`${work}/pipelines/register.json`, JSON.stringify(register));
  land(`${work}/landing`, ['tag,truth', ...tags.map(({ tag, asset }) => `${tag},${asset ?? ''}`)]);
  land(`${work}/register`, ['name,parent', ...names.map((name) => `${name},${parents.get(name) ?? ''}`)]);
  await timed(command('run'), settings);
  return settings;
}

function land(folder, lines) {
  mkdirSync(folder);
  writeFileSync(`${folder}/rows.csv`, `${lines.join('\n')}\n`);
  utimesSync(`${folder}/rows.csv`, 0, 0);
}
