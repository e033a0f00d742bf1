import { join } from 'node:path';
import { expect, it } from 'vitest';
import { expectSameAsOrdinary, pipelineToGold } from '../support/copied-load.js';
import { pythonSession } from '../support/python.js';

const python = pythonSession('test/interop/copied.py');
const ROWS = 52_000;

it.each([
  ['deltalake', {}],
  ['deltalake', { compression: 'SNAPPY', max_row_group_size: 20_000, data_page_row_count_limit: 1000 }],
  ['pyarrow', { row_group_size: 30_000, write_page_index: true, write_page_checksum: true, data_page_version: '2.0' }],
  ['pyarrow', { use_deprecated_int96_timestamps: true, use_dictionary: false, write_statistics: ['id', 'raw'] }],
])('deltalake reads, updates and optimizes chunks that %s wrote with %j', async (writer, options) => {
  const f = await pipelineToGold();
  const [source, gold] = ['source', 'gold'].map((name) => join(f.folder, name));
  await python(['write', source, ROWS, writer, options]);
  expect(await expectSameAsOrdinary(f)).toMatchObject({ copied: ROWS });
  await f.sql(`INSERT links (tag, asset) VALUES ('rare', 'R')`);
  const { repaired } = await f.pass();
  expect(repaired).toBe(6);
  expect(await python(['use', source, gold])).toEqual({
    same: [true, true, true],
    found: true,
    changes: ROWS + 2 * repaired,
    updated: 1,
  });
});
