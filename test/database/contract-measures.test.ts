import { describe, expect, it } from 'vitest';
import { runReport } from '../../src/reports/asset-report.js';
import { sized } from '../support/effort.js';
import { clockOf, figuresOf, TICK, ticksOf } from '../support/expected-report.js';
import { seeded } from '../support/random.js';
import { LINKS, openPipeline, server } from './support.js';

const PARENTS = { A: 'U', a: 'U', B: 'S', U: 'S', S: null, C: null };
const CITIES = { A: 'Leeds', a: 'Ghent', B: 'Leeds', U: 'Leeds', S: null, C: 'Ghent' };
const below = (asset) => [
  asset,
  ...Object.keys(PARENTS)
    .filter((other) => PARENTS[other] === asset)
    .flatMap(below),
];
const SINGLE = { t1: ['A'], t2: ['a'], t3: ['B'], t4: ['U'], t5: ['unlisted'], t6: [] };
const SEVERAL = { ...SINGLE, t2: ['a', 'A'], t3: ['B', 'unlisted'] };
/** Each has a change of the clocks in one of the two periods, or an offset that is no whole hour. */
const CALENDARS = [
  ['Europe/Dublin', '2024-10-28'],
  ['America/New_York', '2024-03-13'],
  ['Asia/Kathmandu', '2024-01-14'],
  ['America/Santiago', '2024-04-08'],
  ['UTC', '2024-01-14'],
];
const COLUMNS = { id: 'integer', tag: 'string', kind: 'string', on: 'timestamp', off: 'timestamp', level: 'double' };
const near = (figures) =>
  Object.fromEntries(
    Object.entries(figures).map(([name, value]) => [
      name,
      typeof value === 'number' ? expect.closeTo(value, 9) : value,
    ]),
  );

describe.each(['embedded', 'Gold', 'server'])('%s', (kind) => {
  const seeds = Array.from({ length: sized({ quick: 1, long: kind === 'server' ? 3 : 10 }) }, (_, seed) => seed);
  it.for(seeds)('gives the figures of an independent count, with seed %i', async (seed, context) => {
    const random = seeded(`measures ${kind} ${seed}`);
    const [timeZone, until] = CALENDARS[seed % CALENDARS.length];
    const days = 3;
    const whole = ticksOf({ timeZone, until, days });
    const now = random.oneIn(2) ? random.pick(whole.current.slice(1)).ms : whole.current.at(-1).ms + 50 * TICK;
    const bursts = { over: 1, minutes: random.pick([10, 30, 60]) };
    const links = seed % 2 === 0 ? SEVERAL : SINGLE;
    // Rows crowd around the ends of the periods and the change of the clocks, where mistakes would show.
    const ticks = [...whole.before, ...whole.current];
    const shifts = ticks.filter(
      ({ ms, clock }) => Date.parse(`${clock}Z`) - Date.parse(`${clockOf(timeZone, ms - TICK)}Z`) !== TICK,
    );
    const marks = [
      ticks[0],
      whole.current[0],
      ticks.at(-1),
      ...shifts,
      { ms: now },
      { ms: now - days * 86_400_000 },
      random.pick(ticks),
    ];
    const rows = Array.from({ length: 120 }, (_, id) => {
      const on = Math.min(
        random.pick(marks).ms + (random.below(30) - 15) * TICK * random.pick([1, 1, 1, 20]),
        now - TICK,
      );
      const tag = random.pick(Object.keys(links));
      const off = random.oneIn(40) ? null : Math.min(on + (random.below(8) - 1) * TICK * random.pick([1, 1, 30]), now);
      const level = random.oneIn(8) ? null : random.below(100) / 4;
      return {
        id,
        tag,
        assets: links[tag],
        kind: random.pick(['fault 1', 'Fault 2', 'note']),
        on: random.oneIn(20) ? null : on,
        off,
        level,
      };
    });

    const targets = kind === 'Gold' ? { targets: [{ type: 'delta', url: '../gold' }] } : {};
    const p = await openPipeline(
      kind === 'server' ? kind : 'embedded',
      context,
      { lookups: [LINKS], ...targets },
      COLUMNS,
    );
    const literal = (value) => (value === null ? 'NULL' : `'${value}'`);
    const pairs = Object.entries(links).flatMap(([tag, assets]) => assets.map((asset) => `('${tag}', '${asset}')`));
    await p.sql(`CREATE TABLE @links (tag nvarchar(9), asset nvarchar(9)); INSERT INTO @links VALUES ${pairs};
      CREATE TABLE @assets (asset nvarchar(9), parent nvarchar(9), city nvarchar(9));
      INSERT INTO @assets VALUES ${Object.keys(PARENTS).map((asset) => `(${[asset, PARENTS[asset], CITIES[asset]].map(literal)})`)}`);
    const text = (ms) => (ms === null ? null : new Date(ms).toISOString());
    await p.source.insert(...rows.map((row) => ({ ...row, on: text(row.on), off: text(row.off) })));
    await p.pass();

    const ofRows = { pipeline: p.name, asset: 'asset', time: 'on' };
    const faults = (spanKind) => ({ ...ofRows, where: "kind LIKE 'fault%'", spans: { kind: spanKind, end: 'off' } });
    const measures = Object.entries({
      n: ofRows,
      mean: { ...ofRows, aggregate: { kind: 'avg', column: 'level' } },
      down: faults('hours'),
      stops: faults('episodes'),
      floods: { ...ofRows, bursts },
      load: { ...ofRows, aggregate: { kind: 'timeAvg', column: 'level' } },
      availability: { formula: '1 - down / period_hours' },
    }).map(([name, fields]) => ({ name, ...fields }));
    const assets = { query: `SELECT asset, parent, city FROM ${p.name}_assets`, key: 'asset', parent: 'parent' };
    const runtime = { ...p.runtimeFor(kind === 'server' ? { SQL_CONNECTION_STRING: server } : {}), now: () => now };
    const run = (choice) =>
      runReport(
        runtime,
        { name: 'r', file: 'r.yaml', timeZone, assets, measures },
        { until, days: String(days), ...choice },
      );

    const { current, before } = ticksOf({ timeZone, until, days, now });
    const figures = (some, stretch) => figuresOf(rows, [...new Set(some.flatMap(below))], stretch, { now, ...bursts });
    const lineOf = (some) => ({
      ...near(figures(some, current)),
      ...Object.fromEntries(
        Object.entries(near(figures(some, before))).map(([name, value]) => [`${name}_before`, value]),
      ),
    });
    const report = await run({});
    expect(report.rows).toEqual(
      ['A', 'B', 'C', 'S', 'U', 'a'].map((asset) => ({
        asset,
        parent: PARENTS[asset],
        city: CITIES[asset],
        ...lineOf([asset]),
      })),
    );

    const byCity = await run({ by: 'city', where: ['city=Leeds', 'city=Ghent'], withTotals: true });
    expect(byCity.rows).toEqual([
      { city: 'Ghent', ...lineOf(['a', 'C']) },
      { city: 'Leeds', ...lineOf(['A', 'B', 'U']) },
    ]);
    const totalsAt = (pick) => Object.fromEntries(byCity.measures.map(({ name, totals }) => [name, pick(totals)]));
    expect(totalsAt((totals) => totals.current.figure)).toEqual(near(figures(['U', 'B', 'C'], current)));
    for (const [period, stretch] of Object.entries({ current, before }))
      for (const [at, day] of [...new Set(stretch.map(({ clock }) => clock.slice(0, 10)))].entries())
        expect(totalsAt((totals) => totals[period].daily[at].figure)).toEqual(
          near(
            figures(
              ['U', 'B', 'C'],
              stretch.filter(({ clock }) => clock.startsWith(day)),
            ),
          ),
        );

    const inPeriod = rows.filter(({ on }) => current.some(({ ms }) => ms === on));
    expect(report.measures[0]).toMatchObject({
      unlinkedRows: inPeriod.filter(({ tag }) => tag === 't6').length,
      unlistedRows: inPeriod.filter(({ tag }) => tag === 't5').length,
      untimedRows: rows.filter(({ on }) => on === null).length,
    });
  });
});
