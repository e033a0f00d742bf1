import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseFormula } from '../../src/definition/formula.js';
import { loadReport } from '../../src/definition/report.js';
import { runReport } from '../../src/reports/asset-report.js';
import { rowsOfAsset } from '../../src/reports/asset-rows.js';
import { itLong } from '../support/effort.js';
import { FILES, fixture, tempFolder } from '../support/fixture.js';

const OF_EVENTS = { pipeline: 'events-*', asset: 'asset' };
const MEASURES = {
  n: { ...OF_EVENTS, time: 'on' },
  down: { ...OF_EVENTS, where: "kind <> 'note' -- no fault", hours: ['on', 'off'] },
  availability: { formula: '1 - down / period_hours' },
};
const ASSETS = { query: 'SELECT asset, parent FROM Asset', key: 'asset', parent: 'parent' };
const HEADER = 'id,asset,kind,on,off\n';

/** Two plants' events, and a register of a site with two pumps. */
async function company(target = { type: 'sql', table: 'events_${plant}' }) {
  const REPORTS_DIR = join(tempFolder(), 'reports');
  mkdirSync(REPORTS_DIR);
  const register = {
    source: { ...FILES, url: '../landing/register', snapshot: true },
    key: ['asset'],
    targets: [{ type: 'node', table: 'Asset', retire: 'retired_at' }],
  };
  const f = await fixture(register, undefined, { REPORTS_DIR });
  const source = { ...FILES, url: '../landing/${plant}', columns: { on: 'timestamp', off: 'timestamp' } };
  const forEach = [{ plant: 'leeds' }, { plant: 'ghent' }];
  f.define(
    { forEach, name: 'events-${plant}', source, key: ['id'], onInvalid: 'quarantine', targets: [target] },
    'events',
  );
  f.land('register/1.csv', 'asset,parent\nSITE,\nP1,SITE\nP2,SITE\n');
  f.land('leeds/1.csv', `${HEADER}1,P1,fault,2024-01-08 10:00,2024-01-08 14:00\n2,P1,note,2024-01-09 10:00,\n`);
  f.land('ghent/1.csv', `${HEADER}3,P2,fault,2024-01-08 12:00,2024-01-08 18:00\n`);
  const defineReport = (more = {}) =>
    writeFileSync(
      join(REPORTS_DIR, 'week.yaml'),
      stringify({ name: 'week', assets: ASSETS, measures: MEASURES, ...more }),
    );
  defineReport();
  const report = (...args) => f.cli('report', 'week', '--until', '2024-01-14', ...args);
  const lines = async (...args) =>
    (await report('--json', ...args)).json().map(({ asset, n, down }) => [asset, n, down]);
  return {
    ...f,
    defineReport,
    report,
    lines,
    run: async () => expect(await f.cli('run')).toMatchObject({ status: 0 }),
  };
}

it('measures a pattern of pipelines, sorted, with the rows behind a parent', async () => {
  const f = await company();
  await f.run();
  f.defineReport({ sort: 'down desc' });
  expect(await f.lines()).toEqual([
    ['SITE', 3, 8],
    ['P2', 1, 6],
    ['P1', 2, 4],
  ]);
  const choice = { until: '2024-01-14', measure: 'availability', asset: 'SITE', limit: 5 };
  const { rows, pipelines } = await rowsOfAsset(f.runtime, loadReport(f.runtime, 'week'), choice);
  expect([rows.map(({ kind }) => kind), pipelines]).toEqual([
    ['fault', 'fault'],
    ['events-ghent', 'events-leeds'],
  ]);
});

itLong('counts a table once though several pipelines append to it', async () => {
  const f = await company({ type: 'sql', table: 'events', mode: 'append' });
  await f.run();
  expect(await f.lines()).toContainEqual(['SITE', 3, 8]);
});

itLong('shows a retired asset only for the periods in which it has rows', async () => {
  const f = await company();
  await f.run();
  f.land('register/2.csv', 'asset,parent\nSITE,\nP1,SITE\n');
  await f.run();
  expect(await f.lines()).toEqual([
    ['P1', 2, 4],
    ['P2', 1, 6],
    ['SITE', 3, 8],
  ]);
  expect((await f.lines('--until', '2024-02-14')).map(([asset]) => asset)).toEqual(['P1', 'SITE']);
});

it('says what it lacks in every form, and shows the rest', async () => {
  const f = await company();
  f.land(
    'leeds/2.csv',
    `${HEADER}4,P1,fault,,\n5,P9,note,2024-01-10 08:00,\n6,P2,fault,2024-01-11 09:00,2024-01-11 08:00\n,P1,note,,\n`,
  );
  await f.run();
  f.land('leeds/3.csv', `${HEADER}7,P1,fault,2024-01-12 09:00,2024-01-12 10:00\n`);
  for (const form of [[], ['--csv'], ['--html'], ['--json']]) {
    const { out, err } = await f.report('--where', 'asset=P1', ...form);
    const text = form[0] === '--json' ? err : out;
    expect(text).toContain('Left out of n, down: 1 row with no time in on (of P1). This covers all assets');
    expect(text).toContain('Left out of n: 1 row of this period whose asset the report does not list (P9)');
    expect(text).toContain('1 span that ends before it begins (P2 from 2024-01-11 09:00 to 2024-01-11 08:00)');
    expect(text).toContain('events-leeds has 1 row in quarantine');
    expect(text).toContain('events-leeds is not up to date: It is behind its source by 1');
    expect(text).toContain('Newest row in the figures: n 2024-01-11 09:00, down 2024-01-08 12:00');
  }

  writeFileSync(join(f.settings.PIPELINES_DIR, 'orders.yaml'), 'name: orders\nsorce: {}\n');
  f.defineReport({ measures: { ...MEASURES, orders: { pipeline: 'orders', asset: 'asset', time: 'at' } } });
  const { json, err } = await f.report('--json');
  expect(json()[0]).toMatchObject({ asset: 'P1', down: 4, orders: null });
  expect(err).toMatch(/The figures of orders lack the rows of the pipeline orders: .*orders.yaml/);
});

itLong('has weeks of 167 and 169 hours, and takes a date for a day of its own calendar', async () => {
  const f = await company();
  await f.run();
  await f.sql(`ALTER TABLE events_leeds ADD day DATE; UPDATE events_leeds SET day = '2024-03-04'`);
  const measures = {
    days: { pipeline: 'events-leeds', asset: 'asset', time: 'day' },
    length: { formula: 'period_hours' },
  };
  f.defineReport({ timeZone: 'America/Chicago', measures });
  const first = async (until, now = Date.now()) =>
    runReport({ ...f.runtime, now: () => now }, loadReport(f.runtime, 'week'), { until });
  expect((await first('2024-03-10')).rows[0]).toMatchObject({
    days: 2,
    days_before: 0,
    length: 167,
    length_before: 168,
  });
  expect((await first('2024-11-03')).rows[0]).toMatchObject({ length: 169 });
  expect(await first(undefined, Date.parse('2024-01-11T03:30:00Z'))).toMatchObject({
    current: { until: '2024-01-10' },
    upTo: { current: '2024-01-10 21:30', before: '2024-01-03 21:30' },
    rows: expect.arrayContaining([expect.objectContaining({ length: 165.5, length_before: 165.5 })]),
  });
  expect((await f.cli('report', 'week')).out).toMatch(/^.* which is not over: .* the same part of the period before/);
});

itLong('names each mistake with its line, also in check', async () => {
  const f = await company();
  expect(await f.cli('check')).toMatchObject({
    status: 0,
    out: expect.stringMatching(/report week: ok\n.* yet to make/),
  });
  await f.run();
  expect(await f.cli('check')).toMatchObject({ status: 0, out: expect.stringMatching(/report week: ok\n$/) });
  const withMeasure = (bad) => ({ measures: { ...MEASURES, bad } });
  for (const [fields, message] of [
    [
      withMeasure({ formula: 'donw / 2' }),
      /line \d+: measures.bad.formula: there is no measure donw. It can use n, down/,
    ],
    [{ measures: { early: { formula: 'n' }, ...MEASURES } }, /line \d+: .* only the measures above it/],
    [withMeasure({ formula: '(n + 1' }), /a closing parenthesis must come before its end/],
    [withMeasure({ ...MEASURES.n, where: 'knid = 1' }), /line \d+: measures.bad.where: .*knid/],
    [withMeasure({ ...MEASURES.n, where: '1 = 1) OR (1 = 1' }), /measures.bad.where/],
    [withMeasure({ ...OF_EVENTS, hours: ['on', 'kind'] }), /measures.bad.hours: kind is not a date or a time/],
    [withMeasure(OF_EVENTS), /measures.bad: time is missing/],
    [{ timeZone: 'Europe/Leeds' }, /line \d+: timeZone: Europe\/Leeds is not known/],
    [{ sort: 'up desc' }, /line \d+: sort: there is no column up/],
    [
      { assets: { ...ASSETS, query: `SELECT asset, COALESCE(parent, 'P2') AS parent FROM Asset` } },
      /line \d+: assets.parent: the parents go in a circle: SITE > P2 > SITE/,
    ],
  ]) {
    f.defineReport(fields);
    expect(await f.report()).toMatchObject({ status: 2, err: expect.stringMatching(message) });
    const { status, out } = await f.cli('check');
    expect([status > 0, out]).toEqual([true, expect.stringMatching(message)]);
  }
});

it.each([
  ['1 - 2 - 3 * -a / [b c]', 2],
  ['(a + .5) * 2e1', 50],
  ['a / ("b c" - 2) + 1', NaN],
])('computes %s', (formula, result) => {
  expect(parseFormula(formula).evaluate(() => 2)).toBe(result);
});
