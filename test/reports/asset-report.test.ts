import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { withSession } from '../../src/pass/session.js';
import { assetHealth } from '../../src/reports/health.js';
import { timingOf } from '../../src/reports/periods.js';
import { answer, ROUTES } from '../../src/web/routes.js';
import { itLong, sampled } from '../support/effort.js';
import { fixture, GOLD, tempFolder } from '../support/fixture.js';

const UNTIL = '2024-01-14';
const LOOKUP = {
  name: 'asset',
  query: 'SELECT * FROM causes',
  input: { tag: 'tag' },
  output: { asset: 'asset', cause: 'cause' },
};
const OF_ROWS = { pipeline: 'p', asset: 'asset', time: 'seen' };
const HOSTILE = '=<img src=x>"';

/** The tag `a` has two answers for one asset, and `b` one for each of two. Rows 1 and 2 differ only in their id. */
async function plant(fields = {}) {
  const REPORTS_DIR = join(tempFolder(), 'reports');
  const columns = { id: 'integer', tag: 'string', seen: 'timestamp', level: 'double' };
  const f = await fixture({ lookups: [LOOKUP], ...fields }, columns, { REPORTS_DIR });
  await f.sql(`
    CREATE TABLE causes (tag NVARCHAR(9), asset NVARCHAR(9), cause NVARCHAR(9));
    INSERT causes VALUES ('a', 'A', 'heat'), ('a', 'A', 'wear'), ('b', 'A', 'dirt'), ('b', 'B', 'dirt');
    CREATE TABLE assets (asset NVARCHAR(9), city NVARCHAR(30));
    INSERT assets VALUES ('A', 'Oslo'), ('B', 'Oslo'), ('C', '${HOSTILE}')`);
  await f.table.insert(
    { id: 1, tag: 'a', seen: '2024-01-08 00:00:00', level: -3 },
    { id: 2, tag: 'a', seen: '2024-01-08 00:00:00', level: -3 },
    { id: 3, tag: 'b', seen: '2024-01-14 23:59:59', level: 3 },
    { id: 4, tag: 'a', seen: '2024-01-10 12:00:00', level: null },
    { id: 5, tag: 'a', seen: '2024-01-07 23:59:59', level: 8 },
    { id: 6, tag: 'b', seen: '2024-01-15 00:00:00', level: 1 },
    { id: 7, tag: 'nobody', seen: '2024-01-09 00:00:00', level: 1 },
  );
  mkdirSync(REPORTS_DIR);
  const defineReport = (more = {}) => {
    const measures = { n: OF_ROWS, mean: { ...OF_ROWS, avg: 'level' } };
    const report = {
      name: 'health',
      assets: { query: 'SELECT asset, city FROM assets', key: 'asset' },
      measures,
      ...more,
    };
    writeFileSync(join(REPORTS_DIR, 'health.yaml'), JSON.stringify(report));
  };
  defineReport();
  const get = (id, query = '') => {
    const url = new URL(`http://127.0.0.1/?until=${UNTIL}&${query}`);
    return answer(
      ROUTES.find((route) => route.id === id),
      f.runtime,
      { url, name: 'health', body: null },
    );
  };
  return {
    ...f,
    defineReport,
    get,
    json: async (id, query) => JSON.parse((await get(id, query)).body),
    report: (...args) => f.cli('report', 'health', '--until', UNTIL, ...args),
  };
}

const ROWS = [
  { asset: 'A', city: 'Oslo', n: 4, n_before: 1, mean: -1, mean_before: 8 },
  { asset: 'B', city: 'Oslo', n: 1, n_before: 0, mean: 3, mean_before: null },
  { asset: 'C', city: HOSTILE, n: 0, n_before: 0, mean: null, mean_before: null },
];
const inSql = (mode) => [{ type: 'sql', table: 'result', mode }];
const ARRAYS = [{ ...LOOKUP, many: 'array' }];

it.each(
  sampled(
    [
      ['append without a key', { key: [], drop: ['id'], targets: inSql('append') }],
      ['merge', {}],
      ['merge with a renamed key and a dropped answer', { rename: { id: 'number' }, drop: ['cause'] }],
      ['append', { targets: inSql('append') }],
      ['overwrite without a key', { key: [], targets: inSql('overwrite') }],
      ['history', { targets: inSql('history') }],
      ['arrays of answers', { lookups: ARRAYS }],
      ['Gold', { targets: [GOLD] }],
      ['Gold history', { targets: [{ ...GOLD, mode: 'history' }] }],
      ['Gold without a key', { key: [], targets: [{ ...GOLD, mode: 'append' }] }],
      ['Gold with arrays of answers', { lookups: ARRAYS, targets: [GOLD] }],
    ],
    1,
  ),
)('counts each source row once in %s', async (_name, fields) => {
  const f = await plant(fields);
  await f.pass();
  const { rows, measures } = await f.json('assetReport', 'format=full');
  expect(rows).toEqual(ROWS);
  // Row 3 belongs to both A and B.
  expect(measures).toMatchObject([
    { unlinkedRows: 1, totals: { current: { figure: 4 }, before: { figure: 1 } } },
    { totals: { current: { figure: -1 }, before: { figure: 8 } } },
  ]);
  expect(measures[0].totals.current.daily.map(({ figure }) => figure)).toEqual([2, 0, 1, 0, 0, 0, 1]);
  expect(await f.json('assetRows', 'measure=n&asset=A&limit=1')).toMatchObject({ rows: [{ tag: 'b' }], hasMore: true });
});

itLong('leaves out the past versions of a history', async () => {
  const f = await plant({ targets: inSql('history') });
  await f.pass();
  await f.sql(`DELETE causes WHERE asset = 'B'`);
  await f.pass();
  expect((await f.json('assetReport')).map(({ n }) => n)).toEqual([4, 0, 0]);
});

itLong('gives a table, JSON, CSV and HTML, in which text stays text', async () => {
  const f = await plant();
  expect(await f.report('--json')).toMatchObject({ status: 0, err: expect.stringContaining('p has stored nothing') });
  await f.pass();
  expect((await f.report('--json')).json()).toEqual(ROWS);
  expect((await f.report('--where', 'CITY=Oslo', 'asset=B', 'asset=C')).out).toMatch(
    /^2024-01-08 to 2024-01-14, against 2024-01-01 to 2024-01-07[^]*-\nB +Oslo +1 +0 +3 +NULL\n$/,
  );
  expect((await f.report('--csv')).out.split('\r\n').slice(1, 4)).toEqual([
    expect.stringMatching(/^"A","Oslo",4,1,-1,8,"Left out of n, mean: 1 row of this period with no asset\./),
    '"B","Oslo",1,0,3,,',
    `"C","'=<img src=x>""",0,0,,,`,
  ]);
  const { out: html } = await f.report('--html', '--where', `city=${HOSTILE}`);
  expect(html).toContain('<td>=&#60;img src=x&#62;&#34;</td>');
  expect(html).not.toMatch(/<img|<script|Oslo/);
  expect(await f.report('--json', '--where', "city=x' OR ''='")).toMatchObject({
    status: 0,
    out: '',
    err: expect.stringMatching(/No asset has city=x.* The values are .*Oslo/),
  });

  const exact = {
    ids: { ...OF_ROWS, sum: 'id' },
    low: { ...OF_ROWS, min: 'level' },
    last: { ...OF_ROWS, max: 'seen' },
  };
  f.defineReport({ measures: exact });
  expect((await f.json('assetReport'))[0]).toMatchObject({ ids: '10', low: -3, last: '2024-01-14T23:59:59.000000Z' });
});

itLong('names the choices for whatever is wrong', async () => {
  const f = await plant();
  await f.pass();
  const assets = (query, key = 'asset') => ({ assets: { query, key } });
  const measure = (more) => ({ measures: { n: { ...OF_ROWS, ...more } } });
  for (const [fields, message] of [
    [measure({ pipeline: 'q' }), /measures.n.pipeline: There is no pipeline q .* It has p/],
    [measure({ asset: 'unit' }), /measures.n.asset: there is no column unit. The columns are id, tag/],
    [measure({ time: 'tag' }), /tag is not a date or a time. Use one of seen/],
    [measure({ sum: 'tag' }), /tag is not a number. Use one of id, level/],
    [measure({ sum: 'id', avg: 'id' }), /at most one of sum, avg, min, max/],
    [measure({ mean: 'id' }), /mean.*pipeline, asset, time/],
    [{ measures: { city: OF_ROWS } }, /two columns named city/],
    [assets('SELECT asset FROM assets', 'id'), /assets.key: there is no column id. The columns are asset/],
    [assets('SELECT asset, cause FROM causes'), /several rows for the asset A/],
  ]) {
    f.defineReport(fields);
    expect(await f.report()).toMatchObject({ status: 2, err: expect.stringMatching(message) });
  }
  f.defineReport();
  expect((await f.report('--where', 'town=Oslo')).err).toMatch(/town=Oslo .* The columns are asset, city/);
  expect((await f.cli('report', 'wealth')).err).toMatch(/no report wealth .* It has health/);
  expect(await f.get('assetReport', 'format=pdf')).toMatchObject({ status: 400, body: expect.stringContaining('csv') });
  expect((await f.json('assetRows', 'measure=x&asset=A')).error).toMatch(/It has n, mean/);
});

itLong('refuses to guess where nothing tells the copies of a row', async () => {
  const f = await plant({ key: [], drop: ['cause'], targets: inSql('overwrite') });
  await f.pass();
  expect((await f.report()).out).toMatch(/without cause it cannot tell .* give a key/);
  await f.sql(`DELETE causes WHERE cause = 'wear' OR asset = 'B'`);
  await f.pass();
  expect((await f.json('assetReport')).map(({ n }) => n)).toEqual([4, 0, 0]);
});

itLong("counts a row once for its asset in a pipeline's own report, whose time must be one", async () => {
  const f = await plant({ report: { time: 'seen', groupBy: ['asset', 'cause'] } });
  await f.pass();
  const pipeline = await loadPipeline(f.runtime, 'p');
  const { assets, rows } = await withSession(f.runtime, pipeline, (session) => assetHealth(session, { until: UNTIL }));
  expect(assets[0]).toEqual({ groups: ['A'], current: 4, previous: 1 });
  expect(rows[0]).toEqual({ groups: ['A', 'heat'], current: 3, previous: 1 });
  const page = (query) => f.json('report', `pipeline=p&format=health&${query}`);
  expect(await page('offset=1&limit=1')).toMatchObject({ rows: [assets[1]], total: assets.length });
  expect((await page('asset=A')).rows).toEqual(rows.filter(({ groups }) => groups[0] === 'A'));
  expect((await page('noAsset=true')).rows).toEqual(rows.filter(({ groups }) => groups[0] === null));
  expect(await f.json('report', 'pipeline=p&format=json&health=false')).not.toHaveProperty('health');
  expect((await f.cli('check')).status).toBe(0);
  f.define({ report: { time: 'tag', groupBy: ['asset'] } });
  const { out, err } = await f.cli('check');
  expect(out + err).toMatch(/report.time: tag is not a date or a time. Use one of seen/);
});

it('takes whole days that end with today, and only dates that exist', () => {
  const now = Date.parse('2024-03-01T23:00:00Z');
  expect(timingOf({ days: '2' }, now).periods).toEqual({
    days: 2,
    timeZone: 'UTC',
    upTo: { current: '2024-03-01 23:00', before: '2024-02-28 23:00' },
    current: { from: '2024-02-29', until: '2024-03-01' },
    before: { from: '2024-02-27', until: '2024-02-28' },
  });
  for (const until of ['2024-02-30', '1.3.2024']) expect(() => timingOf({ until }, now)).toThrow(/YYYY-MM-DD/);
  for (const days of ['0', '1.5', 'week']) expect(() => timingOf({ days }, now)).toThrow(/from 1 to 3660/);
});
