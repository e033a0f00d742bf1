import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { sized } from '../support/effort.js';
import { FILES, fixture, GOLD } from '../support/fixture.js';
import { seeded } from '../support/random.js';

/** Every name that our own statements give to a column, a table or a lambda's parameter. */
const OUR_NAMES = [
  ...new Set(
    readdirSync('src', { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts') && !/^(database.(tsql|mssql)|demo)/.test(file))
      .flatMap((file) => [
        ...readFileSync(join('src', file), 'utf8').matchAll(/(?:\bAS|lambda|\.sql\}) "?([a-z_]\w*)/g),
      ])
      .map(([, name]) => name.toLowerCase()),
  ),
];
const NUMBERED = ['c0', 'c1', 'c2', 'c3', 'c4', '_in0', '_out0', 'group0', 'measure0', 'row_count'];
const BUILT_IN = ['file_index', 'file_row_number', 'filename', 'rowid', 'I', '__file', '__found', 'select', 'null'];
const AWKWARD = ['a b', 'a.b', 'a"b', "it's", '1', 'Größe', '温度', 'x%', '*', 'a:1', '$x', '[a]', '__proto__', '--'];

/** Delta keeps these for its change feed, and history adds the others. */
const isReserved = (name) => /^(_change_type|_commit_(version|timestamp)|dl_ts_\w+|dl_hash)$/.test(name);

const ROLES = ['id', 'tag', 'n', 'asset', 'twice'];
const MODES = ['merge', 'append', 'overwrite', 'history'];
const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
const bracketed = (name) => `[${name.replaceAll(']', ']]')}]`;

const STATES = [
  [[1, 'a', 1], [2, 'b', 1], [3, 'c', 1], [3, 'a', 2], [null, 'a', 1]], // prettier-ignore
  [[1, 'b', 2], [3, 'c', 1], [3, 'a', 2], [4, 'a', 1], [5, 'a', 99]], // prettier-ignore
];

const SOURCES = {
  delta: {
    source: () => ({ type: 'delta', url: '../silver' }),
    write: (f, names, rows) => f.table.write(rows.map((row) => Object.fromEntries(row.map((v, at) => [names[at], v])))),
  },
  sql: {
    source: () => ({ type: 'sql', table: 'staging' }),
    write: (f, names, rows) =>
      f.sql(`DROP TABLE IF EXISTS staging;
        CREATE TABLE staging (${['INT', 'NVARCHAR(9)', 'INT'].map((type, at) => `${bracketed(names[at])} ${type}`)});
        INSERT staging VALUES ${rows.map(([id, tag, n]) => `(${id}, '${tag}', ${n})`)}`),
  },
  files: {
    source: () => FILES,
    write: (f, names, rows) =>
      f.land(
        `${rows[0][1]}.json`,
        JSON.stringify(rows.map((row) => Object.fromEntries(row.map((v, at) => [names[at], v])))),
      ),
  },
};

/** Loads, changes, repairs and rebuilds in shards. Returns what the targets and reports say, by role. */
async function outcomeWith(names, kind, mode) {
  const [id, tag, n, asset, twice] = names;
  const summaries = [{ table: 'totals', by: [asset], count: id, sum: { [tag]: twice } }];
  const f = await fixture(
    {
      source: SOURCES[kind].source(),
      key: [id],
      orderBy: n,
      onInvalid: 'quarantine',
      where: `${quoted(n)} < 50`,
      lookups: [
        { name: 'asset', query: 'SELECT tag, asset FROM links', input: { [tag]: 'tag' }, output: { [asset]: 'asset' } },
      ],
      derive: { [twice]: `${quoted(n)} * 2` },
      targets: [
        { type: 'sql', table: 'result', mode, summaries },
        { ...GOLD, mode },
      ],
    },
    { [id]: 'integer', [tag]: 'string', [n]: 'integer' },
  );
  const counts = [];
  const pass = async (options?) => {
    const { inserted, updated, deleted, repaired, unmatched, quarantined } = await f.pass(options);
    counts.push([inserted, updated, deleted, repaired, unmatched, quarantined]);
  };
  await SOURCES[kind].write(f, names, STATES[0]);
  await pass();
  await SOURCES[kind].write(f, names, STATES[1]);
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  await pass();
  const byRole = (rows, roles = names) => rows.map((row) => roles.map((name) => row[name])).sort();
  const tables = [byRole(await f.sql('SELECT * FROM result')), byRole(await f.delta())];
  const totals = byRole(await f.sql('SELECT * FROM totals'), [asset, id, tag]);
  if (mode === 'append') expect((await f.attempt({ full: true })).error).toMatch(/^A step would erase \d rows?/);
  await pass({ full: true, shardBytes: 1, allowLoss: mode === 'append' });
  return { counts, tables, totals };
}

const plainOutcomes = new Map();
// Twelve seeds in a row have every source with every mode.
const seeds = Number(process.env.NAME_SEEDS ?? sized({ quick: 1, long: 12 }));

it.each([...Array(seeds).keys()])('gives the same rows under any column names, with seed %i', async (seed) => {
  const random = seeded(`names ${seed}`);
  const [kind, mode] = [Object.keys(SOURCES)[seed % 3], MODES[seed % 4]];
  const names = [];
  while (names.length < ROLES.length) {
    const name = random.pick(random.pick([OUR_NAMES, OUR_NAMES, NUMBERED, BUILT_IN, AWKWARD]));
    if (!isReserved(name) && !names.some((other) => other.toLowerCase() === name.toLowerCase())) names.push(name);
  }
  if (!plainOutcomes.has(kind + mode)) plainOutcomes.set(kind + mode, await outcomeWith(ROLES, kind, mode));
  expect(plainOutcomes.get(kind + mode).tables[1].length).toBeGreaterThan(3);
  const outcome = await outcomeWith(names, kind, mode).catch((error) => error);
  expect(outcome, names.join(' | ')).toEqual(plainOutcomes.get(kind + mode));
});

it('refuses a column that history adds', async () => {
  const f = await fixture({ targets: [{ ...GOLD, mode: 'history' }] }, { id: 'integer', DL_Hash: 'string' });
  expect((await f.attempt()).error).toMatch(/adds the column dl_hash.*Rename or drop it/);
});
