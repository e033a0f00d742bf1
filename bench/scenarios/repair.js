import assert from 'node:assert/strict';
import { command, restore, timed } from '../support/measure.js';
import { createLinks, definePipeline, DIGEST, query, Silver } from '../support/tables.js';

/** One input value gets another answer, in the embedded database. */
export async function repair({ folder, rows, turns, results }) {
  const silver = await Silver.create(`${folder}/silver`, rows);
  const work = `${folder}/work`;
  const settings = definePipeline(work, {
    source: { type: 'delta', url: silver.folder },
    targets: [{ type: 'sql', table: 'result' }],
  });
  await createLinks(settings);
  restore(work, `${folder}/empty`);
  const run = async (name, ...flags) => {
    results.add(`Embedded: ${name}`, await timed(command('run', ...flags), settings));
    return query(`SELECT ${DIGEST} FROM result`, settings.EMBEDDED_DB_PATH);
  };
  for (let turn = 0; turn < turns; turn++) {
    restore(`${folder}/empty`, work);
    await run('first load');
    await run('nothing to do');
    await query(
      `UPDATE links SET asset = 'MOVED' WHERE tag = (SELECT min(tag) FROM result WHERE asset IS NOT NULL)`,
      settings.EMBEDDED_DB_PATH,
    );
    restore(work, `${folder}/stale`);
    const repaired = await run('repair one value');
    restore(`${folder}/stale`, work);
    assert.deepEqual(await run('full rebuild', '--full'), repaired);
  }
  results.goal(
    'Embedded: repair / full rebuild',
    results.ratio('Embedded: repair one value', 'Embedded: full rebuild'),
    { atMost: 0.2 },
  );
}
