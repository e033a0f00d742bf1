import { join } from 'node:path';
import { expect } from 'vitest';
import { ASSET_LOOKUP, fixture, GOLD } from './fixture.js';
import { commitsOf, copiedChangeFiles } from './gold.js';

/** A Gold table whose second commit has change files that are copies of its data files, and the totals of its changes. */
export async function movedGold(partitionBy) {
  const derive = { part: 'id % 2', note: 'md5(id::VARCHAR)', nested: `{'ids': [id], 'tag': tag}` };
  const f = await fixture({ lookups: [ASSET_LOOKUP], derive, targets: [{ ...GOLD, partitionBy }] });
  await f.table.append(`SELECT i::INT AS id, 'a' AS tag FROM range(250000) t(i)`);
  await f.pass();
  const [{ asset }] = await f.sql(`SELECT asset FROM links WHERE tag = 'a'`);
  await f.sql(`UPDATE links SET asset = 'moved' WHERE tag = 'a'`);
  await f.pass();
  const folder = join(f.folder, 'gold');
  expect(copiedChangeFiles(commitsOf(folder)[1])).not.toEqual([]);
  const totals = [250_000, Array.from({ length: 250_000 }, (_, id) => id % 9973).reduce((sum, id) => sum + id)];
  const changes = [
    [0, 'insert', asset, ...totals],
    [1, 'update_postimage', 'moved', ...totals],
    [1, 'update_preimage', asset, ...totals],
  ];
  return { folder, changes };
}
