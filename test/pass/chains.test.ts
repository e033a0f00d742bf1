import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { ASSET_LOOKUP, cli, FILES, fixture, GOLD } from '../support/fixture.js';
import { functionApp } from '../support/function-app.js';

const sql = (table, more = {}) => ({ type: 'sql', table, ...more });
const node = (table) => ({ type: 'node', table });
const edge = (table, from, to) => ({
  type: 'edge',
  table,
  from: { table: from, input: { id: 'id' } },
  to: { table: to, input: { id: 'id' } },
});
const lookupIn = (table) => [{ ...ASSET_LOOKUP, query: `SELECT tag, id AS asset FROM ${table}` }];
const outcomes = ({ json }) => json().map(({ pipeline, status }) => `${pipeline} ${status}`);
const kinds = ({ json }) =>
  Object.fromEntries(json().map((row) => [row.pipeline, row.reasons.map(({ kind }) => kind)]));

/** Files to Delta to SQL to nodes, named against the order of the run. */
async function chain() {
  const f = await fixture();
  f.define({ source: FILES, targets: [GOLD] });
  f.define({ source: { type: 'delta', url: `${pathToFileURL(join(f.folder, 'gold'))}/` } }, 'b');
  f.define({ source: { type: 'sql', query: 'SELECT id, tag FROM [DBO].Result' }, targets: [node('Asset')] }, 'a');
  f.land('1.csv', 'id,tag\n1,a\n');
  return f;
}

it('takes a chain to its end in the first run, and is sensible before it', async () => {
  const f = await chain();
  expect((await f.cli('lineage', '--json')).json()).toMatchObject([
    { pipeline: 'p', follows: [] },
    { pipeline: 'b', follows: ['p'], writes: ['dbo.result'] },
    { pipeline: 'a', follows: ['b'] },
  ]);
  expect(await f.cli('check')).toMatchObject({ status: 0, out: expect.stringContaining('which b has yet to make') });
  expect(outcomes(await f.cli('run', '--dry-run', '--json'))).toEqual(['p applied', 'b waiting', 'a waiting']);
  expect(await f.cli('status')).toMatchObject({ status: 0, err: '' });
  expect(outcomes(await f.cli('run', '--json'))).toEqual(['p applied', 'b applied', 'a applied']);
  expect(await f.rows('tag', 'Asset')).toEqual([['a']]);
  expect((await f.cli('status', '--check')).status).toBe(0);
});

it('runs what follows a named pipeline, a message and the route, without their options', async () => {
  const f = await chain();
  const app = functionApp(f.settings);
  await app.invoke('commitQueue', { pipeline: 'p' });
  expect(await f.rows('tag', 'Asset')).toEqual([['a']]);
  f.land('2.csv', 'id,tag\n2,b\n');
  const waiting = await f.cli('status', 'a', '--check');
  expect(waiting).toMatchObject({ status: 1, out: expect.stringContaining('It follows p') });
  expect(outcomes(await f.cli('run', 'p', '--dry-run', '--json'))).toEqual(['p applied']);
  expect(await app.http('POST pipelines/p/run')).toMatchObject([
    200,
    { followers: [{ inserted: 1 }, { inserted: 1 }] },
  ]);
  expect(outcomes(await f.cli('run', 'b', '--full', '--json'))).toEqual(['b applied', 'a idle']);
  expect(await app.http('GET lineage')).toMatchObject([200, [{ pipeline: 'p' }, {}, {}]]);
});

it('follows the tables behind a view, and no table of that name elsewhere', async () => {
  const f = await fixture({ targets: [sql('result', { summaries: [{ table: 'sums', by: ['tag'], count: 'id' }] })] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.sql('CREATE VIEW inner_v AS SELECT tag, id FROM sums\nGO\nCREATE VIEW v AS SELECT * FROM inner_v');
  f.define({ lookups: lookupIn('v'), targets: [node('n')] }, 'a');
  f.define({ lookups: lookupIn('links AS result'), targets: [sql('other')] }, 'b');
  const far = { server: 'localhost', database: 'far' };
  const named = (name, definition) => ({ connections: { [name]: definition } });
  f.define({ ...named('x', far), targets: [sql('sums', { connection: 'x' })] }, 'd');
  const alike = named('y', 'Server=tcp:LOCALHOST,1433;Database=far;User Id=u;Password=hush');
  f.define({ ...alike, source: sql('sums', { connection: 'y' }), targets: [GOLD] }, 'c');
  const entries = (await f.cli('lineage', '--json')).json();
  expect(entries.map(({ pipeline, follows }) => `${pipeline}<${follows}`)).toEqual(['b<', 'd<', 'c<d', 'p<', 'a<p']);
});

it('refuses a circle by name, and runs the others', async () => {
  const f = await fixture();
  await f.table.insert({ id: 1, tag: 'a' });
  f.define({ source: sql('t2'), targets: [sql('t1')] }, 'a');
  f.define({ lookups: lookupIn('t1'), targets: [sql('t2')] }, 'b');
  const circle = 'a writes dbo.t1, which b reads; b writes dbo.t2, which a reads';
  for (const command of ['run', 'check', 'lineage']) {
    const { status, out, err } = await f.cli(command);
    expect([status, out + err]).toEqual([2, expect.stringContaining(circle)]);
  }
  await expect(functionApp(f.settings).invoke('timer', {})).rejects.toThrow(circle);
  expect(await f.rows('id')).toEqual([[1]]);
});

it('completes registers that have edges to each other, or to their own later nodes, in one run', async () => {
  const f = await fixture({ targets: [node('P'), edge('pq', 'P', 'Q')] });
  f.define({ targets: [node('Q'), edge('qp', 'Q', 'P')] }, 'q');
  f.define({ targets: [edge('rr', 'R', 'R'), node('R')] }, 'r');
  for (const id of [1, 2]) {
    await f.table.insert({ id, tag: 'a' });
    expect(await f.cli('run')).toMatchObject({ status: 0, err: '' });
    for (const table of ['pq', 'qp', 'rr']) expect(await f.rows('source_id', table)).toHaveLength(id);
  }
});

it('holds back only the followers that a failed pipeline could harm', async () => {
  const f = await fixture({ source: sql('register'), targets: [node('Asset')] });
  await f.sql(`CREATE TABLE register (id INT, tag NVARCHAR(9)); INSERT register VALUES (1, 'a')`);
  const reading = { source: { type: 'delta', url: '../silver' }, lookups: lookupIn('Asset') };
  f.define({ ...reading, targets: [sql('kept', { mode: 'append' })] }, 'appends');
  f.define({ ...reading, targets: [sql('merged')] }, 'merges');
  await f.table.insert({ id: 1, tag: 'a' });
  await f.cli('run');
  await f.sql(`INSERT register VALUES (2, 'b'), (NULL, 'c')`);
  await f.table.insert({ id: 2, tag: 'b' });
  expect(outcomes(await f.cli('run', '--json'))).toEqual(['p failed', 'appends waiting', 'merges applied']);
  await f.sql('DELETE register WHERE id IS NULL');
  expect((await f.cli('run', 'p')).status).toBe(0);
  for (const table of ['kept', 'merged']) expect(await f.rows('asset', table)).toEqual([[1], [2]]);
});

it('holds back a follower of two targets of which one has failed', async () => {
  const f = await fixture({ targets: [sql('one'), sql('two')] });
  f.define({ source: sql('one'), targets: [sql('of_one')] }, 'a');
  f.define(
    { source: { type: 'sql', query: 'SELECT one.id FROM one, two WHERE one.id = two.id' }, targets: [GOLD] },
    'b',
  );
  await f.table.insert({ id: 1, tag: 'a' });
  await f.cli('run');
  await f.sql('ALTER TABLE two ADD CHECK (id < 2)');
  await f.table.insert({ id: 2, tag: 'a' });
  expect(outcomes(await f.cli('run', 'p', '--json'))).toEqual(['p failed', 'a applied', 'b waiting']);
});

it('tells of repairs, edits, changes in SQL and refusals, until a pass has dealt with them', async () => {
  const f = await fixture({ source: sql('origin'), lookups: [ASSET_LOOKUP] });
  await f.sql(`CREATE TABLE origin (id INT, tag NVARCHAR(9)); INSERT origin VALUES (1, 'a'), (2, 'a'), (3, 'x')`);
  const check = () => f.cli('status', '--check', '--json');
  await f.pass();
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'; INSERT origin VALUES (4, 'x')`);
  const behind = await check();
  expect(behind.status).toBe(1);
  expect(behind.json()).toMatchObject([{ lag: 0, reasons: [{ kind: 'repair', rows: 2 }, { kind: 'source' }] }]);
  expect(await f.pass()).toMatchObject({ inserted: 1, repaired: 2 });
  expect((await check()).status).toBe(0);
  f.define({ derive: { twice: 'id * 2' } });
  expect(kinds(await check())).toEqual({ p: ['edited'] });
  await f.sql('DROP TABLE result');
  expect(kinds(await check())).toEqual({ p: ['refusal'] });
});

it('fails verify and the check for a refused file, until it is removed', async () => {
  const f = await fixture({ source: FILES });
  f.land('1.csv', 'id,tag,at\n1,a,2026-01-01 10:00:00\n');
  const bad = f.land('2.csv', 'id,tag,at\n2,"open\n');
  await f.attempt();
  await f.pass();
  for (const args of [
    ['verify', 'p'],
    ['status', '--check'],
  ])
    expect(await f.cli(...args)).toMatchObject({ status: 1, out: expect.stringContaining('2.csv cannot be read') });
  expect(outcomes(await f.cli('verify', 'p', '--json'))).toEqual(['p incomplete']);
  mkdirSync(join(f.folder, 'reports'));
  const assets = { query: 'SELECT DISTINCT tag FROM links', key: 'tag' };
  const measures = { n: { pipeline: 'p', asset: 'tag', time: 'at' } };
  writeFileSync(join(f.folder, 'reports/r.yaml'), JSON.stringify({ name: 'r', assets, measures }));
  const report = await cli({ ...f.settings, REPORTS_DIR: join(f.folder, 'reports') }, 'report', 'r');
  expect(report.out).toMatch(/^The pipeline p is not up to date: .*2\.csv cannot be read/m);
  rmSync(bad);
  expect((await f.cli('verify', 'p')).status).toBe(0);
  expect((await f.cli('status', '--check')).status).toBe(0);
});
