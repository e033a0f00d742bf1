import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { serve } from '../../src/web/serve.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';
import { functionApp, functionKey } from '../support/function-app.js';
import { MARKUP, plant, UNTIL } from '../support/plant.js';
import { downloaded, eventually, hiddenOnPhone, inspect, KEY, textOf, useBrowser } from './support.js';

const open = useBrowser();

/** A runtime whose passes wait at their first write, until `release` is called. */
function holding(runtime) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  let hasBegunStep = false;
  return {
    ...runtime,
    release,
    log: { ...runtime.log, progress: () => (hasBegunStep = true) },
    async openDatabase(...args) {
      const database = await runtime.openDatabase(...args);
      const transaction = database.transaction.bind(database);
      database.transaction = async (...work) => {
        if (hasBegunStep) await released;
        return transaction(...work);
      };
      return database;
    },
  };
}

it('shows every pipeline, runs one with its progress, and explains a row', async () => {
  const f = await plant();
  writeFileSync(join(f.settings.PIPELINES_DIR, 'broken.yaml'), 'name: broken');
  const runtime = holding(f.runtime);
  const page = await open(await serve(runtime, 0), `&until=${UNTIL}`);
  expect(page.url() + (await page.content())).not.toContain(KEY);
  const [broken, card] = [page.getByRole('article').first(), page.getByRole('article').last()];
  await textOf(broken).toMatch(/Cannot be read[^]*source: it is missing/);
  await textOf(card).toContain('Never run');
  await page.getByLabel('Run now: p').press('Enter');
  await textOf(card).toContain('bringing result from version none');
  runtime.release();
  await textOf(card).toMatch(/Up to date[^]*55.1% of 29 rows[^]*3 unmatched names[^]*29 rows inserted/);
  await inspect(page, 'overview');

  await card.getByRole('link', { name: 'p', exact: true }).press('Enter');
  await page.getByText('Boiler 1').press('Enter');
  await eventually(() => page.url()).toContain('open=Boiler+1');
  await textOf(page.getByLabel('Rows of Boiler 1')).toMatch(/PT-0101\s+6\s+2\s+\+4/);
  expect(await downloaded(page, 'Download CSV')).toContain(`"'${MARKUP}","FT-0300",3,1,2`);
  await inspect(page, 'pipeline');
  expect(await hiddenOnPhone(page, 'Asset health')).toBe(0);

  await page.getByLabel('id', { exact: true }).fill('6');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('main')).toContain(
    `asked the graph about tag = FT-0300. The answer is asset = ${MARKUP}.`,
  );
  await inspect(page, 'explain');

  // The host answers so once the key has been renewed.
  await page.route('**/api/reports*', (route) => route.fulfill({ status: 401 }));
  await page.getByRole('link', { name: 'Report' }).click();
  await textOf(page.getByRole('alert')).toContain('ask for a new link');
});

it('filters and sorts a report, and leads from an asset to its rows and its graph', async () => {
  const f = await plant();
  await f.pass();
  const page = await open(await serve(f.runtime, 0), `#report?until=${UNTIL}`);
  const assets = () => eventually(() => page.getByRole('rowheader').allInnerTexts());
  await assets().toEqual(['Boiler 1', MARKUP, 'Chiller 2', 'Works']);
  await textOf(page.getByRole('article').first()).toMatch(/12\s+up 8 from 4[^]*10 rows with no asset/);
  await inspect(page, 'report');
  await page.getByRole('button', { name: 'readings in the period' }).press('Enter');
  await assets().toEqual(['Works', MARKUP, 'Chiller 2', 'Boiler 1']);
  await page.getByRole('combobox', { name: /^city/ }).selectOption('Oslo');
  await assets().toEqual(['Works', 'Boiler 1']);
  expect(await downloaded(page, 'Download HTML')).toMatch(/Filters: city=Oslo[^]*Boiler 1/);
  await page.getByLabel('Find an asset').fill('boil');
  await assets().toEqual(['Boiler 1']);

  await page.getByRole('link', { name: 'Boiler 1' }).press('Enter');
  const rows = () => eventually(() => page.getByRole('link', { name: /^Explain/ }).count());
  await rows().toBe(6);
  const picture = page.locator('svg');
  await eventually(async () => (await picture.locator('title').allTextContents()).sort()).toEqual([
    `${MARKUP} (Asset)`,
    'Boiler 1 (Asset)',
    'FT-0300 (Sensor)',
    'PT-0101 (Sensor)',
    'Works (Asset)',
  ]);
  await inspect(page, 'asset');
  await page.getByText('Earlier').click();
  await rows().toBe(2);
  await picture.locator('a', { hasText: 'Works' }).press('Enter');
  await textOf(page.getByRole('heading', { level: 2 }).last()).toBe('Works in the graph');
  await textOf(page.getByRole('main')).toContain('Oslo');
  expect(await page.locator('a:focus title').textContent()).toBe('Works (Asset)');
  await inspect(page, 'graph');
});

it.each([
  ["a viewer's key", (f) => functionApp(f.settings).listen()],
  ['serve --read-only', (f) => serve(f.runtime, 0, { readOnly: true })],
])('shows every view and nothing that writes, with %s', async (_how, start) => {
  const f = await plant();
  await f.pass();
  const page = await open(await start(f), `&until=${UNTIL}`, functionKey('report'));
  const main = page.getByRole('main');
  await textOf(page.getByRole('banner')).toContain('Read-only');
  const writes = [];
  page.on('request', (request) => request.method() !== 'GET' && writes.push(request.url()));
  async function shows(text) {
    await textOf(main).toMatch(text);
    expect(await main.textContent()).not.toMatch(/run now|accept|reject|undo|type a name/i);
    expect(await page.getByRole('alert').allInnerTexts()).toEqual([]);
  }

  await shows(/Up to date/);
  await inspect(page, 'read-only-overview');
  await page.getByText('See 3 unmatched names').click();
  await shows(/TT-0207 100% match/);
  await page.keyboard.type('a1ruj');
  await textOf(page.locator('li:focus')).toMatch(/^OST.pt_101/);
  await inspect(page, 'read-only-review');
  await page.keyboard.type('/ost');
  await shows(/1 name open, in 4 rows/);

  await page.getByRole('link', { name: 'Pipelines' }).click();
  await page.getByRole('link', { name: 'p', exact: true }).click();
  await shows(/Boiler 1/);
  expect(await downloaded(page, 'Download CSV')).toContain('FT-0300');
  await page.getByRole('link', { name: 'Report', exact: true }).click();
  await shows(/Chiller 2/);
  expect(await downloaded(page, 'Download HTML')).toContain('Boiler 1');
  await page.getByRole('link', { name: 'Boiler 1' }).click();
  await shows(/Boiler 1 in the graph/);
  await page.locator('svg a', { hasText: 'Works' }).waitFor();
  await page
    .getByRole('link', { name: /^Explain/ })
    .first()
    .click();
  await shows(/asked the graph about tag = PT-0101/);
  expect(writes).toEqual([]);
});

it('says what a pipeline waits for, and runs what follows from it', async () => {
  const f = await fixture({ lookups: [ASSET_LOOKUP] });
  f.define({ source: { type: 'sql', table: 'result' }, lookups: [], targets: [{ type: 'node', table: 'n' }] }, 'q');
  await f.table.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'a' });
  await f.cli('run');
  await f.sql(`UPDATE links SET asset = 'Z' WHERE tag = 'a'`);
  const page = await open(await serve(f.runtime, 0));
  const [first, follower] = [page.getByRole('article').first(), page.getByRole('article').last()];
  await textOf(first).toMatch(/Behind[^]*2 rows wait for repair/);
  await textOf(follower).toMatch(/Waiting[^]*It follows p/);
  const lineage = () => eventually(() => page.locator('svg a[href] title').allTextContents());
  await lineage().toEqual(['p (Behind)', 'q (Waiting)']);
  await inspect(page, 'waiting');
  await page.getByLabel('Run now: p').press('Enter');
  await textOf(first).toContain('q follows it, and has run too.');
  await textOf(follower).toContain('Up to date');
  await lineage().toEqual(['p (Up to date)', 'q (Up to date)']);

  await f.sql(`SELECT * INTO away FROM links; DROP TABLE links`);
  await page.getByLabel('Run now: p').press('Enter');
  await textOf(first).toContain('did not succeed');
  await lineage().toEqual([expect.stringMatching(/^p \((Failed|Cannot be read)/), 'q (Waiting)']);
  await inspect(page, 'failed');
  await f.sql(`SELECT * INTO links FROM away`);
  await f.cli('run');
  await page.getByText('Refresh').click();
  await textOf(first).toContain('Up to date');
  expect(await first.innerText()).not.toMatch(/links|succeed/);
});

it('names a refused file at every run', async () => {
  const f = await fixture();
  const path = join(f.folder, 'landing');
  mkdirSync(path);
  writeFileSync(join(path, 'bad.csv'), 'id,tag\n1,"a');
  f.define({ source: { type: 'files', url: path, settleSeconds: 0 } });
  const page = await open(await serve(f.runtime, 0), '#pipeline?name=p');
  for (let runs = 0; runs < 2; runs++) {
    await Promise.all([page.waitForResponse(/\/run/), page.getByLabel('Run now: p').click()]);
    await page.getByLabel('Running p').waitFor({ state: 'detached' });
    await textOf(page.getByRole('main')).toMatch(/bad.csv cannot be read[^]*The pass did not succeed/);
  }
  await inspect(page, 'refused-file');
});

it('marks a stale pipeline in the lineage', async () => {
  const f = await fixture({ expect: { time: 'seen', within: '1h' } }, { id: 'integer', seen: 'timestamp' });
  f.define(
    { source: { type: 'sql', table: 'result' }, expect: undefined, targets: [{ type: 'node', table: 'n' }] },
    'q',
  );
  await f.table.insert({ id: 1, seen: UNTIL });
  await f.cli('run');
  const page = await open(await serve(f.runtime, 0));
  await eventually(() => page.locator('svg .bad title').allTextContents()).toEqual(['p (Stale)']);
});
