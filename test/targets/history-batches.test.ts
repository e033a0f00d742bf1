import { utimesSync } from 'node:fs';
import { expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD } from '../support/fixture.js';
import { seeded } from '../support/random.js';

const ONE_BY_ONE = { step: { maxCommits: 1, maxBytes: Infinity } };
const SITE_LOOKUP = {
  name: 'site',
  query: 'SELECT tag, asset FROM links',
  input: { asset: 'tag' },
  output: { site: 'asset' },
};
const COMMITS = 9;

/** `isRegular`: every commit can share a step with the others. */
const CASES = [
  { seed: 1, isRegular: true, fields: {} },
  { seed: 2, isRegular: true, fields: { where: 'v <> 2', lookups: [{ ...ASSET_LOOKUP, none: 'drop' }, SITE_LOOKUP] } },
  { seed: 3, isRegular: true, fields: { drop: ['v'], guard: { maxLoss: 0.1 } }, target: GOLD },
  { seed: 4, isRegular: true, fields: { orderBy: 'v', where: 'v <> 2', rename: { tag: 'commit_version' } } },
  {
    seed: 5,
    isRegular: false,
    fields: { onInvalid: 'quarantine', derive: { w: `CAST(if(v = 2, 'x', '1') AS INTEGER)` } },
  },
  { seed: 6, isRegular: false, fields: { orderBy: 'v' }, repeatsKeys: true, target: GOLD },
];

it.each(sampled(CASES))(
  'stores the same history in batches as commit by commit: seed $seed',
  async ({ seed, isRegular, fields, target, repeatsKeys }) => {
    const random = seeded(seed);
    const f = await fixture({ lookups: [ASSET_LOOKUP], ...fields }, { id: 'integer', tag: 'string', v: 'integer' });
    const use = (name) =>
      f.define({
        targets: [{ ...(target ? { ...target, url: `../${name}` } : { type: 'sql', table: name }), mode: 'history' }],
      });
    const values = () => ({ tag: ['a', 'b', 'c', null][random.below(4)], v: random.below(4) });
    // Some commits share a time, and some have an earlier one than the last.
    const dateCommit = () =>
      utimesSync(f.table.logPath(f.table.version), 0, 1_700_000_000 + random.below(3) + f.table.version);
    await f.table.insert({ id: 0, tag: 'a', v: 0 }, { id: 1, tag: 'b', v: 0 });
    dateCommit();
    for (const name of ['batched', 'single']) {
      use(name);
      await f.pass();
    }
    for (let commit = 0; commit < COMMITS; commit++) {
      const id = random.below(3);
      const isAtId = (row) => row.id === id;
      if (!f.table.rows.some(isAtId) || (repeatsKeys && random.oneIn(3))) await f.table.insert({ id, ...values() });
      else await (random.oneIn(3) ? f.table.delete(isAtId) : f.table.update(isAtId, values()));
      dateCommit();
    }

    const outcomes = [];
    for (const [name, options] of [
      ['batched', {}],
      ['single', ONE_BY_ONE],
    ] as const) {
      use(name);
      let steps = 0;
      const runtime = { ...f.runtime, log: { ...f.runtime.log, progress: () => void steps++ } };
      const report = await f.attempt(options, runtime);
      const rows = target ? (await f.delta(name)).map(Object.values).sort() : await f.rows('*', name);
      const answers = await f.sql(
        `SELECT lookup, input, answer, row_count FROM contextualizer_answers a JOIN table_commit_version w ON w.target_id = a.target_id
       WHERE w.target LIKE '%${name}' ORDER BY lookup, input`,
      );
      outcomes.push({ steps, stored: { report: { ...report, durationMs: 0 }, rows, answers } });
    }
    const [batched, single] = outcomes;
    expect(batched.stored).toEqual(single.stored);
    expect(single).toMatchObject({ steps: COMMITS, stored: { report: { status: 'applied' } } });
    expect(batched.steps === 1).toBe(isRegular);
  },
);
