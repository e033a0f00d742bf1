import { expect, it } from 'vitest';
import { ASSET_LOOKUP, FILES, fixture, valuesOf } from '../support/fixture.js';
import { seeded } from '../support/random.js';
import { withFault } from '../support/faults.js';
import { seeds } from './seeds.js';
import { recompute } from './simulation.js';

const MODES = ['merge', 'append', 'overwrite', 'history'];
const TAGS = ['a', 'b', 'c', null];
const text = (value) => (value === null ? 'NULL' : `'${value}'`);

/** How each kind of source comes to hold `rows`, and whether it keeps the states between two passes. */
const SOURCES = [
  {
    source: { type: 'delta', url: '../silver' },
    keepsEachState: true,
    write: (f, rows, before) =>
      f.table.write(rows, [
        ...before
          .filter((row) => !rows.includes(row))
          .map((row) => [rows.some(({ id }) => id === row.id) ? 'update_preimage' : 'delete', row]),
        ...rows
          .filter((row) => !before.includes(row))
          .map((row) => [before.some(({ id }) => id === row.id) ? 'update_postimage' : 'insert', row]),
      ]),
  },
  {
    source: { type: 'sql', table: 'staging' },
    write: (f, rows) =>
      f.sql(`DELETE staging; INSERT staging VALUES ${rows.map(({ id, n, tag }) => `(${id}, ${n}, ${text(tag)})`)}`),
  },
  {
    source: { ...FILES, columns: { id: 'integer', n: 'integer', tag: 'string' } },
    keepsEachState: true,
    neverDeletes: true,
    write: (f, rows, before, serial) =>
      f.land(`${999 - serial}.json`, JSON.stringify(rows.filter((row) => !before.includes(row)))),
  },
];

/** What each mode holds after these states of the result, worked out with no code of the product. */
function expected(mode, states) {
  if (mode === 'merge' || mode === 'overwrite') return states.at(-1).result;
  const rowsOf = (state, id) => state?.result.filter((row) => row[0] === id) ?? [];
  const isNew = {
    append: (id, _state, before) => !before?.ids.includes(id),
    history: (id, state, before) => JSON.stringify(rowsOf(state, id)) !== JSON.stringify(rowsOf(before, id)),
  }[mode];
  return states.flatMap((state, index) => state.result.filter(([id]) => isNew(id, state, states[index - 1]))).sort();
}

function checkIntervals(rows, result) {
  const current = rows.filter((row) => row.dl_ts_delimited.startsWith('9999'));
  expect(current.map(({ id, n, tag, asset }) => [id, n, tag, asset]).sort()).toEqual(result);
  const overlap = (a, b) =>
    a.id === b.id && a.dl_ts_captured < b.dl_ts_captured && b.dl_ts_captured < a.dl_ts_delimited;
  expect(rows.filter((a) => a.dl_ts_captured >= a.dl_ts_delimited || rows.some((b) => overlap(a, b)))).toEqual([]);
}

async function simulate(seed) {
  const random = seeded(`kinds ${seed}`);
  const kind = SOURCES[seed % SOURCES.length];
  const summaries = [{ table: 'totals', by: ['asset'], count: 'rows', max: { latest: 'n' } }];
  const targets = [
    { type: 'sql', table: 'result', mode: random.pick(MODES), summaries },
    {
      type: 'delta',
      url: '../gold',
      mode: MODES[Math.floor(seed / SOURCES.length) % MODES.length],
      partitionBy: random.pick([[], ['tag']]),
      deletionVectors: seed % 5 < 3,
    },
  ];
  const lookups = [{ ...ASSET_LOOKUP, none: random.pick(['keep', 'drop']) }];
  const f = await fixture({ source: kind.source, lookups, targets }, { id: 'integer', n: 'integer', tag: 'string' });
  await f.sql('CREATE TABLE staging (id INT, n INT, tag NVARCHAR(9))');

  let [rows, links, serial] = [
    [],
    [
      ['a', 'A'],
      ['b', 'B1'],
      ['b', 'B2'],
    ],
    0,
  ];
  const states = [];
  const remember = () => states.push({ ids: rows.map((row) => row.id), result: recompute(rows, links, { lookups }) });
  for (let round = 0; round < 3; round++) {
    if (round > 0 && random.oneIn(2)) {
      links = [...links.filter(() => !random.oneIn(3)), [random.pick(TAGS.slice(0, 3)), random.pick(['A', 'B1'])]];
      await f.sql(`DELETE links; INSERT links VALUES ${links.map((link) => `(${link.map(text)})`)}`);
    }
    for (let edits = round === 0 ? 1 : random.below(3); edits > 0; edits--) {
      const before = rows;
      const ids = new Set([random.below(5), random.below(5)]);
      const kept = rows.filter(({ id }) => !ids.has(id) && (kind.neverDeletes || !random.oneIn(4)));
      rows = [...kept, ...[...ids].map((id) => ({ id, n: ++serial, tag: random.pick(TAGS) }))];
      await kind.write(f, rows, before, serial);
      if (kind.keepsEachState) remember();
    }
    remember();

    const racers = Array.from({ length: random.oneIn(4) ? 2 : 1 }, () =>
      f.attempt({ shardBytes: 1, shardMemoryBytes: seed % 2 ? 200 : undefined }, withFault(f.runtime, random, 120)),
    );
    for (const { error } of await Promise.all(racers)) if (error) expect(error).toContain('injected fault');
    await f.pass();
  }

  const stored = [await f.sql('SELECT * FROM result'), await f.delta()];
  for (const [index, { mode }] of targets.entries()) {
    expect(stored[index].map(({ id, n, tag, asset }) => [id, n, tag, asset]).sort()).toEqual(expected(mode, states));
    if (mode === 'history') checkIntervals(stored[index], states.at(-1).result);
  }
  expect(await f.rows('*', 'totals')).toEqual(
    valuesOf(await f.sql('SELECT asset, COUNT_BIG(*), MAX(n) FROM result GROUP BY asset')),
  );

  // Gold's change feed adds up to Gold.
  const balance = new Map();
  const count = (row, by) => {
    const values = JSON.stringify(Object.entries(row).filter(([name]) => !name.startsWith('_')));
    balance.set(values, (balance.get(values) ?? 0) + by);
  };
  for (const row of await f.delta('gold', 0)) count(row, /insert|post/.test(row._change_type) ? 1 : -1);
  for (const row of stored[1]) count(row, -1);
  expect([...balance].filter(([, sum]) => sum !== 0)).toEqual([]);
}

it.each(seeds(1 / 8))('keeps the promise for every kind of source and target with seed %i.', simulate);
