import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';
import { functionApp, HOST_KEY } from '../support/function-app.js';

async function plant(settings = {}) {
  const f = await fixture({ lookups: [ASSET_LOOKUP] });
  await f.sql(
    `INSERT links VALUES ('PT-1', 'Boiler'), ('PT-2', 'Pump'), ('PT-3', 'Fan'), ('PT-30', 'Fan'), ('PT-4', 'PT-3')`,
  );
  await f.table.insert(...['pt_1', 'pt_2', 'pt_3', 'pt_4'].map((tag, id) => ({ id, tag })));
  await f.pass();
  const app = functionApp({ ...f.settings, ...settings });
  async function post(body, user = 'ann@example.com') {
    const headers = { 'x-functions-key': HOST_KEY, 'x-ms-client-principal-name': user };
    const reply = await app.send('POST', '/api/pipelines/p/decisions', { headers, body: JSON.stringify(body) });
    return [reply.status, JSON.parse(reply.body)];
  }
  return { ...f, post, get: async (path, name = 'p') => (await app.http(`GET pipelines/${name}/${path}`))[1] };
}

const pair = (n, rest = {}) => ({ input: { tag: `pt_${n}` }, as: { tag: `PT-${n}` }, ...rest });

it('refuses a write whose maker saw something else, and stores a repeated one once', async () => {
  const f = await plant();
  const first = pair(1, { seen: [], requestId: 'first' });
  expect(await f.post(first)).toMatchObject([200, { accepted: 1 }]);
  expect(await f.post(first)).toMatchObject([200, { accepted: 0, repeated: true }]);
  expect(await f.post(pair(1, { seen: [] }))).toMatchObject([200, { unchanged: 1 }]);
  const stale = { decisions: [pair(2, { seen: [] }), pair(1, { decision: 'reject', seen: [] })] };
  for (const body of [stale, { ...first, requestId: 'other' }])
    expect(await f.post(body)).toEqual([
      409,
      {
        error: expect.stringMatching(/"pt_1" has changed.*accepted as tag="PT-1"/),
        problems: [expect.objectContaining({ input: { tag: 'pt_1' } })],
      },
    ]);
  for (const wrong of [
    { seen: [{ decision: 'accept', as: { x: '' } }] },
    { seen: 1 },
    { score: 2 },
    { method: 'luck' },
  ])
    expect((await f.post({ decisions: [pair(2, wrong)] }))[0]).toBe(400);
  // Without the platform's sign-in, the header is only a caller's claim.
  const [only, ...others] = await f.get('decisions');
  expect([only.decision, only.decidedBy, others]).toEqual(['accept', undefined, []]);

  expect(await f.post(pair(1, { decision: 'forget', seen: [only] }))).toMatchObject([200, { forgotten: 1 }]);
  await f.post(first);
  expect(await f.get('decisions')).toEqual([]);
});

it('stores one of two writes that arrive together', async () => {
  const f = await plant();
  const rivals = ['PT-1', 'PT-2'].map((tag) => f.post(pair(1, { as: { tag }, seen: [], requestId: tag })));
  expect((await Promise.all(rivals)).map(([status]) => status).sort()).toEqual([200, 409]);
  const twins = await Promise.all([0, 1].map(() => f.post(pair(2, { seen: [], requestId: 'twin' }))));
  expect(twins.map(([status, { accepted }]) => [status, accepted]).sort()).toEqual([
    [200, 0],
    [200, 1],
  ]);
});

it('records how and by whom, also through a rename, and searches and sorts by that', async () => {
  const f = await plant({ WEBSITE_AUTH_ENABLED: 'True' });
  const [, preview] = await f.post({ minScore: 0.9, search: '_2', dryRun: true });
  await f.post({ decisions: preview.decisions }, 'bo@example.com');
  await f.post({ decisions: [pair(1, { score: 0.5 })] });
  await f.cli('reject', 'p', '--input', 'tag=pt_3', '--as', 'tag=PT-3');
  rmSync(join(f.settings.PIPELINES_DIR, 'p.json'));
  f.define({ lookups: [ASSET_LOOKUP] }, 'q');
  await f.cli('run', 'q');
  const listed = async (query) =>
    (await f.get(`decisions?${query}`, 'q')).map((each) => [each.method, each.score, each.decidedBy]);
  expect(await listed('sort=score')).toEqual([
    ['manual', 0.5, 'ann@example.com'],
    ['score', 1, 'bo@example.com'],
    ['manual', null, undefined],
  ]);
  expect(await listed('search=BO@')).toHaveLength(1);
  expect((await f.get('decisions?sort=luck', 'q')).error).toMatch(/sort takes one of/);
});

it('pages on from a name, whatever is accepted or repaired meanwhile', async () => {
  const f = await plant();
  const tags = ({ values }) => values.map(({ input }) => input.tag);
  const { next, asOf } = await f.get('queue?limit=2');
  await f.post(pair(1));
  const kept = await f.get(`queue?limit=2&since=${asOf}`);
  expect(kept).toMatchObject({
    total: 3,
    waiting: 1,
    listed: 4,
    values: [{ decisions: [{ decision: 'accept' }] }, { decisions: [] }],
  });
  expect(tags(await f.get('queue?limit=2'))).toEqual(['pt_2', 'pt_3']);
  await f.pass();
  expect(tags(await f.get(`queue?limit=2&from=${next}`))).toEqual(['pt_3', 'pt_4']);
  expect((await f.get('queue?from=x')).error).toMatch(/from takes/);
});

it('completes a name from a part of it or of its answer', async () => {
  const f = await plant();
  const found = async (text) =>
    (await f.get(`names?search=${encodeURIComponent(text)}`)).names.map(
      ({ input, isExact }) => input.tag + (isExact ? '!' : ''),
    );
  expect(await found('pt-3 ')).toEqual(['PT-3!', 'PT-4', 'PT-30']);
  expect(await found('boiler')).toEqual(['PT-1!']);
  expect(await found('fan 30')).toEqual(['PT-30']);
  expect(await found(`%' OR 1=1`)).toEqual([]);
});

it('explains no row for a key that only rounds to its own', async () => {
  const f = await plant();
  expect((await f.get('explain?key=id=1.6')).error).toMatch(/"1.6" is not/);
  expect(await f.get('explain?key=id=2.0')).toMatchObject({ key: { id: 2 } });
});
