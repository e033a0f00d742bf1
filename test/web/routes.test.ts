import { expect, it, onTestFinished } from 'vitest';
import { ROUTES } from '../../src/web/routes.js';
import { serve } from '../../src/web/serve.js';
import { itLong } from '../support/effort.js';
import { fixture } from '../support/fixture.js';
import { MARKUP, plant } from '../support/plant.js';

async function served({ runtime }, mode?) {
  const { url, close } = await serve(runtime, 0, mode);
  onTestFinished(close);
  return (path, options = {}) => fetch(url + path, { redirect: 'manual', ...options });
}

it('leads to the page, and takes no write from another origin', async () => {
  const call = await served(await fixture());
  expect((await call('/')).headers.get('location')).toBe('/api/report');
  expect((await call('/api/report?pipeline=nobody')).status).toBe(404);
  const foreign = { method: 'POST', headers: { origin: 'http://elsewhere.invalid' } };
  expect((await call('/api/pipelines/p/run', foreign)).status).toBe(403);
});

it('shows the rows that a dry run would change, and stores none', async () => {
  const f = await fixture({ lookups: [] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.insert({ id: 2, tag: 'b' }, { id: 3, tag: 'c' });
  const call = await served(f);
  const run = (options) => call('/api/pipelines/p/run', { method: 'POST', body: JSON.stringify(options) });

  const { changes } = await (await run({ dryRun: true, show: 1 })).json();
  expect(changes).toMatchObject([{ change: 'insert', key: { id: 2 }, old: null, new: { id: 2, tag: 'b' } }]);
  expect((await run({ show: 1 })).status).toBe(400);
  expect(await f.rows('id')).toHaveLength(1);
});

it('serves nothing that writes when it is read-only', async () => {
  const call = await served(await fixture(), { readOnly: true });
  for (const { method, path } of ROUTES.filter((route) => route.method !== 'GET')) {
    const reply = await call(`/api/${path.replace('{name}', 'p')}`, { method });
    expect([reply.status, (await reply.json()).error]).toEqual([403, expect.stringContaining('without --read-only')]);
  }
  expect((await call('/api/pipelines/p/run')).status).toBe(405);
  expect((await call('/api/pipelines')).status).toBe(200);
});

itLong('finds a node by any of its texts, with its ancestors and descendants', async () => {
  const f = await plant();
  const call = await served(f);
  const around = async (query) => (await call(`/api/graph?${new URLSearchParams(query)}`)).json();
  const { centre, nodes, edges } = await around({ name: 'Boiler 1' });
  const nameOf = (id) => nodes.find((node) => node.id === id).name;
  expect(edges.map(({ from, table, to }) => `${nameOf(from)} ${table} ${nameOf(to)}`).sort()).toEqual([
    `${MARKUP} part_of Boiler 1`,
    'Boiler 1 part_of Works',
    `FT-0300 watches ${MARKUP}`,
    'PT-0101 watches Boiler 1',
  ]);
  expect(await around({ id: centre.id })).toMatchObject({ centre: { properties: { city: 'Oslo' } }, isCut: false });
  expect((await around({ name: 'Oslo' })).alternatives).toHaveLength(1);
  expect((await around({ name: "x' OR ''='" })).error).toMatch(/No node of Asset, Sensor has the name x' OR/);

  await f.sql(`
    INSERT Sensor VALUES ${Array.from({ length: 20 }, (_, at) => `('LT-${at}', 9)`).join(', ')};
    INSERT watches ($from_id, $to_id) SELECT s.$node_id, a.$node_id FROM Sensor s, Asset a WHERE s.asset = 9 AND a.id = 3;
    DELETE Asset WHERE id = 1`);
  const crowded = await around({ name: 'Chiller 2' });
  expect([crowded.isCut, crowded.edges.length, crowded.nodes.length]).toEqual([true, 12, 13]);
});

it('refuses a great many wrong decisions with the first few problems', async () => {
  const call = await served(await fixture());
  const errorOf = async (body) => {
    const reply = await call('/api/pipelines/p/decisions', { method: 'POST', body });
    expect(reply.status).toBe(400);
    return (await reply.json()).error;
  };
  const entries = (count) => `{"decisions": [${'{},'.repeat(count)}{}]}`;
  expect(await errorOf(entries(200_000))).toMatch(/decisions.0.input: it is missing.*decisions.4.as: [^\d]*$/);
  expect(await errorOf(entries(1_000_000))).toMatch(/more than 2000000 values. Send them in several requests/);
  expect(await errorOf(JSON.stringify({ input: { ...Array(2000).fill(null) } }))).toMatch(/input: name only the/);
});
