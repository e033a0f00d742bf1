import { expect, it, onTestFinished, vi } from 'vitest';
import { WorkArea } from '../../src/pass/jobs/work-area.js';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from '../support/fixture.js';

const SHARDED = { shardBytes: 1 };

async function scattered(fields, ...files) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], ...fields }, { id: 'integer', tag: 'string', n: 'integer' });
  for (const rows of files)
    await f.table.append(`SELECT id::INTEGER AS id, tag, n FROM (VALUES ${rows}) t(id, tag, n)`);
  return f;
}

const FILES = [
  `(1, 'a', 1), (2, 'b', 1), (NULL, 'a', 1)`,
  `(1, 'c', 2), (3, 'a', 1), (3, 'a', 1)`,
  `(2, 'b', 1), (NULL, 'b', 1), (4, 'c', 1)`,
];

it.each(sampled(['merge', 'history', 'overwrite', 'append']))(
  'gives the same %s target and state in shards as whole',
  async (mode) => {
    const outcomes = [];
    for (const options of [{}, SHARDED]) {
      const targets = [
        { type: 'sql', table: 'result', mode },
        { ...GOLD, mode },
      ];
      const f = await scattered({ targets, orderBy: 'n', onInvalid: 'quarantine' }, ...FILES);
      const outcome = [];
      for (const where of [undefined, 'id <> 3']) {
        f.define({ where });
        const { inserted, updated, deleted, unmatched, quarantined } = await f.pass({ ...options, full: true });
        outcome.push(
          { inserted, updated, deleted, unmatched, quarantined },
          await f.rows('id, tag, n, asset'),
          valuesOf((await f.delta()).map(({ id, tag, n, asset }) => ({ id, tag, n, asset }))),
          await f.rows('target, row_json', 'contextualizer_quarantine'),
          await f.rows('target_id, input, answer, row_count', 'contextualizer_answers'),
          ['merge', 'history'].includes(mode) && (await f.rows('*', 'contextualizer_keys')),
        );
      }
      outcomes.push(outcome);
    }
    expect(outcomes[1]).toEqual(outcomes[0]);
    expect(outcomes[1][1]).toHaveLength(mode === 'append' ? 9 : 5);
  },
);

it.each(
  sampled([
    ['neighbouring numbers', ['id'], 'i - 40'],
    ['scattered numbers', ['id'], '(i - 40) * 1000003'],
    ['texts', ['tag'], 'i'],
    ['two columns', ['tag', 'id'], 'i'],
  ]),
)('holds back only the keys that several shards share, of %s', async (_, key, id) => {
  const f = await fixture({ key, orderBy: 'n' }, { id: 'integer', tag: 'string', n: 'integer' });
  for (const n of [0, 1, 2])
    await f.table.append(
      `SELECT (${id})::INTEGER AS id, 't' || i AS tag, ${n} AS n FROM range(90) t(i) WHERE i % 3 = ${n} OR i IN (7, 71)`,
    );
  const saved = vi.spyOn(WorkArea.prototype, 'saveRows');
  expect(await f.pass(SHARDED)).toMatchObject({ inserted: 90 });
  const held = saved.mock.settledResults.filter((_, call) => saved.mock.calls[call][0].startsWith('held-'));
  expect(held.map(({ value }) => value)).toEqual([2, 2, 2]);
  expect((await f.rows('tag, n')).filter(([tag]) => ['t7', 't71'].includes(tag))).toEqual([
    ['t7', 2],
    ['t71', 2],
  ]);
});

it('notices different rows with one key in two shards, and stores nothing', async () => {
  const f = await scattered({}, `(1, 'a', 1)`, `(2, 'a', 1)`, `(1, 'c', 1)`);
  expect((await f.attempt(SHARDED)).error).toMatch(/different rows with the key id=1/);
  await expect(f.rows()).rejects.toThrow(/does not exist/);
});

it.each([
  ['apart', 2, false],
  ['touching', 1, true],
])('surveys keys only if the statistics leave room for a shared one: %s', async (_, second, isSurveyed) => {
  const f = await fixture({ orderBy: 'tag' });
  for (const [id, tag] of [
    [1, 'a'],
    [second, 'b'],
  ])
    await f.table.append(`SELECT ${id} AS id, '${tag}' AS tag`, { minValues: { id }, maxValues: { id } });
  const saved = vi.spyOn(WorkArea.prototype, 'saveRows');
  onTestFinished(() => saved.mockRestore());
  await f.pass(SHARDED);
  expect(saved.mock.calls.some(([name]) => name.startsWith('marks-'))).toBe(isSurveyed);
  expect(await f.rows('tag')).toEqual(isSurveyed ? [['b']] : [['a'], ['b']]);
});
