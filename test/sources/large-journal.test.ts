import { expect, it, vi } from 'vitest';
import { DeltaRows } from '../../src/delta/delta-rows.js';
import { Engine } from '../../src/workspace/engine.js';
import { FILES, fixture } from '../support/fixture.js';

const SOURCES = {
  sql: {
    source: { type: 'sql', table: 'staging' },
    deliver: (f, rows) =>
      f.sql(`DELETE staging; INSERT staging VALUES ${rows.map(([id, tag]) => `(${id}, '${tag}')`)}`),
  },
  'snapshot files': {
    source: { ...FILES, snapshot: true },
    deliver: (f, rows) => f.land(`${rows.length}.csv`, ['id,tag', ...rows].join('\n')),
  },
};

it.each([
  ['sql', ['id']],
  ['sql', []],
  ['snapshot files', ['id']],
])('compares a large %s source with its journal a range at a time, with the key %j', async (kind, key) => {
  const { source, deliver } = SOURCES[kind];
  const f = await fixture({
    source,
    key,
    targets: [{ type: 'sql', table: 'result', mode: key[0] ? 'merge' : 'overwrite' }],
  });
  await f.sql('CREATE TABLE staging (id INT, tag NVARCHAR(9))');
  vi.spyOn(Engine.prototype, 'shardMemoryBytes', 'get').mockReturnValue(1000);
  const merges = vi.spyOn(DeltaRows.prototype, 'merge');
  const first = Array.from({ length: 50 }, (_, at) => [(at * 7) % 50, 'old']);
  // Rows go from both ends and from the middle, where no new row marks their range.
  const second = [...first.filter(([id]) => id % 49 > 0 && id !== 25), [60, 'new']].map(([id, tag]) => [
    id,
    id % 10 === 3 ? 'changed' : tag,
  ]);
  for (const rows of [first, second]) {
    await deliver(f, rows);
    await f.pass();
    expect(await f.rows('CAST(id AS INT), tag')).toEqual(rows.toSorted());
  }
  expect(merges.mock.calls.length).toBeGreaterThan(2);
  expect(await f.pass()).toMatchObject({ status: 'idle' });
});
