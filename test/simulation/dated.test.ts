import { expect, it } from 'vitest';
import { phasesOf } from '../../src/pass/jobs/phases.js';
import { runTask } from '../../src/pass/jobs/tasks.js';
import { withFault } from '../support/faults.js';
import { fixture, tempFolder } from '../support/fixture.js';
import { seeded } from '../support/random.js';
import { seeds } from './seeds.js';

const TAGS = ['a', 'b', 'c'];
const ASSETS = ['A', 'B', 'a'];
const DAYS = 12;
const dateOf = (day) => (day === null ? null : `2024-01-${String(day + 1).padStart(2, '0')}`);
const literal = (value) => (value === null ? 'NULL' : `'${value}'`);

/** The assets of a tag on a day, worked out with no code of the product. */
function assetsOn(links, tag, day, { during }) {
  const own = links.filter((link) => link.tag === tag);
  const startOf = (link) => link.since ?? -Infinity;
  const endOf = (link) =>
    during.until ? (link.till ?? Infinity) : Math.min(...own.map(startOf).filter((start) => start > startOf(link)));
  const held = own.filter((link) => day !== null && startOf(link) <= day && day < endOf(link));
  return [...new Set(held.map((link) => link.asset))].sort();
}

/** The result as `[id, tag, asset]` and perhaps a parent, and the rows of each lookup's inputs that have no answer. */
function recompute(rows, links, lookups) {
  const missed = {};
  let result = rows.map(({ id, tag, day }) => ({ day, cells: [id, tag] }));
  for (const lookup of lookups) {
    result = result.flatMap(({ day, cells }) => {
      const input = cells.at(-1);
      const assets = assetsOn(links, input, day, lookup);
      const name = `${lookup.name} ${input} ${links.some((link) => link.tag === input) ? 'gap' : 'unknown'}`;
      if (assets.length === 0) missed[name] = (missed[name] ?? 0) + 1;
      const none = lookup.none === 'drop' ? [] : [null];
      const answers = lookup.many === 'array' && assets.length > 0 ? [JSON.stringify(assets)] : assets;
      return (assets.length > 0 ? answers : none).map((answer) => ({ day, cells: [...cells, answer] }));
    });
  }
  return { result: result.map(({ cells }) => cells).sort(), missed };
}

async function simulate(seed) {
  const random = seeded(`dated ${seed}`);
  const lookupOf = (name, input, more) => ({
    name,
    query: 'SELECT tag, asset, since, till FROM spans',
    input: { [input]: 'tag' },
    output: { [name]: 'asset' },
    during: { time: 'at', from: 'since', ...(!random.oneIn(3) && { until: 'till' }) },
    ...more,
  });
  const lookups = [
    lookupOf('asset', 'tag', {
      none: random.pick(['keep', 'keep', 'drop']),
      many: random.pick(['rows', 'rows', 'array']),
    }),
    ...(random.oneIn(3) ? [lookupOf('parent', 'asset', {})] : []),
  ];
  const mode = random.pick(['merge', 'merge', 'history', 'overwrite']);
  const isGold = random.oneIn(2);
  const f = await fixture(
    {
      lookups,
      guard: false,
      targets: [isGold ? { type: 'delta', url: '../gold', mode } : { type: 'sql', table: 'result', mode }],
    },
    { id: 'integer', tag: 'string', at: random.pick(['timestamp', 'timestamp_ntz', 'date']) },
    { WORK_URL: tempFolder() },
  );
  await f.sql(
    `CREATE TABLE spans (tag NVARCHAR(9), asset NVARCHAR(9), since ${random.pick(['DATE', 'DATETIMEOFFSET'])}, till DATETIME2)`,
  );

  const someDay = () => (random.oneIn(6) ? null : random.below(DAYS));
  const newLink = (tag = random.pick(TAGS), since = someDay()) => {
    const till = random.oneIn(2) ? null : (since ?? 0) + random.below(6);
    return { tag, asset: random.pick(ASSETS), since, till };
  };
  let links = Array.from({ length: 3 + random.below(12) }, () => newLink());
  const graphEdits = [
    () => [...links, newLink()],
    () => links.filter(() => !random.oneIn(3)),
    () => links.map((link) => (random.oneIn(3) ? { ...link, asset: random.pick(ASSETS) } : link)),
    () => links.map((link) => (random.oneIn(3) ? { ...newLink(link.tag), asset: link.asset } : link)),
    function move() {
      const [tag, day] = [random.pick(TAGS), random.below(DAYS)];
      const isOpen = (link) => link.tag === tag && link.till === null && (link.since ?? 0) <= day;
      return [
        ...links.map((link) => (isOpen(link) ? { ...link, till: day } : link)),
        { ...newLink(tag, day), till: null },
      ];
    },
  ];
  const saveLinks = () => {
    const values = links.map(
      ({ tag, asset, since, till }) => `(${[tag, asset, dateOf(since), dateOf(till)].map(literal)})`,
    );
    return f.sql(`DELETE spans; ${values.length > 0 ? `INSERT spans VALUES ${values}` : ''}`);
  };
  let serial = 0;
  const content = (day = someDay()) => ({ tag: random.pick([...TAGS, ...TAGS, 'd', null]), day, at: dateOf(day) });
  const fresh = (count) => Array.from({ length: count }, () => ({ id: ++serial, ...content() }));
  const some =
    (chosen = random.below(4)) =>
    (row) =>
      row.id % 4 === chosen;
  const sourceEdits = [
    () => f.table.insert(...fresh(4)),
    () => f.table.update((row) => row.id <= 2 || row.id === serial, content()),
    () =>
      f.table.delete(
        (
          (test) => (row) =>
            row.id > 2 && test(row)
        )(some()),
      ),
  ];

  await saveLinks();
  await f.table.insert(...fresh(24));
  let before;
  for (let round = 0; round < 4; round++) {
    const isRepairOnly = round > 0 && random.oneIn(2);
    if (round > 0 && !isRepairOnly) await random.pick(sourceEdits)();
    if (isRepairOnly || random.oneIn(2)) {
      links = random.pick(graphEdits)();
      await saveLinks();
    }
    const way = random.pick(['plain', 'plain', 'shards', 'job', 'fault']);
    const shards = way === 'plain' ? {} : { shardBytes: 1, shardMemoryBytes: 300 };
    if (way === 'job') {
      const { jobs = [] } = await f.pass({ ...shards, scaleOut: { aboveShards: 1 } });
      for (const job of jobs)
        for (const task of [{ job, kind: 'pin' }, ...phasesOf(job).flat(), { job, kind: 'finish' }])
          expect((await runTask(f.runtime, task)).failure).toBeUndefined();
    }
    if (way === 'fault')
      expect((await f.attempt(shards, withFault(f.runtime, random))).error ?? 'injected fault').toContain(
        'injected fault',
      );
    const report = await f.pass(shards);

    const expected = recompute(f.table.rows, links, lookups);
    const stored = isGold ? await f.delta() : await f.sql('SELECT * FROM result');
    const current = stored.filter((row) => row.dl_ts_delimited?.startsWith('9999') ?? true);
    expect(current.map((row) => [row.id, row.tag, ...lookups.map(({ name }) => row[name])]).sort()).toEqual(
      expected.result,
    );
    const unmatched = (await f.cli('unmatched', 'p', '--json')).json();
    expect(
      Object.fromEntries(
        unmatched.map(({ lookup, input, gap, rows }) => [
          `${lookup} ${Object.values(input)[0]} ${gap ? 'gap' : 'unknown'}`,
          rows,
        ]),
      ),
    ).toEqual(expected.missed);
    if (isRepairOnly && way === 'plain' && mode === 'merge') {
      const resultOf = ({ result }, id) => JSON.stringify(result.filter(([other]) => other === id));
      const changed = f.table.rows.filter(({ id }) => resultOf(before, id) !== resultOf(expected, id));
      expect(report.repaired).toBe(changed.length);
    }
    before = expected;
  }
}

it.each(seeds(1 / 5))('gives each row the links of its own time with seed %i.', simulate);
