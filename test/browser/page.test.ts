import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { serve } from '../../src/web/serve.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';
import { functionApp, functionKey, HOST_KEY } from '../support/function-app.js';
import { MARKUP, plant, UNTIL } from '../support/plant.js';
import { downloaded, eventually, inspect, KEY, textOf, useBrowser } from './support.js';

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
  await textOf(page.getByLabel('Rows of Boiler 1')).toMatch(/PT-0101\s+6\s+2\s+\+4/);
  expect(await downloaded(page, 'Download CSV')).toContain(`"'${MARKUP}","FT-0300",3,1,2`);
  await inspect(page, 'pipeline');

  await page.getByLabel('id', { exact: true }).fill('6');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('main')).toContain(`asked the graph about tag = FT-0300. It answered asset = ${MARKUP}.`);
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
  await textOf(page.getByRole('article').first()).toMatch(/12 \+8, before: 4[^]*10 rows with no asset/);
  await inspect(page, 'report');
  await page.getByRole('button', { name: 'readings', exact: true }).press('Enter');
  await assets().toEqual(['Works', MARKUP, 'Chiller 2', 'Boiler 1']);
  await page.getByRole('combobox', { name: 'city' }).selectOption('Oslo');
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
  await inspect(page, 'graph');
});

it('reviews names by keyboard, and in bulk after a preview', async () => {
  const f = await plant();
  await f.pass();
  const page = await open(await functionApp(f.settings).listen(), '#review', HOST_KEY);
  async function stored() {
    await page.getByText('Saving…').waitFor({ state: 'detached' });
    return (await f.cli('decisions', 'p', '--json'))
      .json()
      .map((each) => `${each.decision} ${each.input.tag}`)
      .sort();
  }
  const current = page.locator('li:focus');
  await textOf(current).toMatch(/^tt_207\s+8 rows\s+TT-0207 100% match\s+leads to Chiller 2/);
  expect(await page.locator('mark').allInnerTexts()).toEqual(['tt_207', 'pt_101', 'FT300']);
  await page.keyboard.type('ar');
  expect(await stored()).toEqual(['accept tt_207', 'reject OST.pt_101.PV']);
  await textOf(current).toContain(MARKUP);
  await inspect(page, 'review');
  await page.keyboard.type('uu');
  expect(await stored()).toEqual([]);
  await textOf(current).toMatch(/^tt_207/);

  await current.getByText('Type a name').click();
  await page.getByLabel('tag in the graph').first().fill('a rumour');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('alert')).toMatch(/not stored.*a rumour/s);
  await page.getByText('Reload the list').click();
  await current.waitFor();
  await page.keyboard.type('/ost');
  await textOf(page.getByRole('main')).toContain('1 name open, in 4 rows');
  await page.getByLabel('Search').fill('');
  await textOf(page.getByRole('main')).toContain('3 names open, in 13 rows');

  await page.getByText('Accept many at once').click();
  await page.getByLabel('Least match').fill('100');
  await page.keyboard.press('Enter');
  await textOf(page.getByLabel('Preview')).toMatch(/tt_207\s+TT-0207\s+100%\s+8/);
  expect(await stored()).toEqual([]);
  await inspect(page, 'bulk');
  // A decision takes the preview away, since that could contradict it.
  await page.getByRole('listitem').last().press('r');
  await page.getByText('Accept 1 name').waitFor({ state: 'detached' });
  await page.keyboard.type('u');
  expect(await stored()).toEqual([]);
  await page.getByRole('button', { name: 'Preview' }).click();
  await page.getByText('Accept 1 name').click();
  await page.getByText('Run now').click();
  await textOf(page.getByRole('main')).toMatch(/8 rows repaired[^]*2 names open/);
  await page.getByText('Undo the last').click();
  expect(await stored()).toEqual([]);
});

it('fetches a long queue in batches, and skips no name after accepts', async () => {
  const f = await plant();
  const numbers = Array.from({ length: 130 }, (_, at) => 1000 + at);
  await f.sql(`
    INSERT Sensor VALUES ${numbers.map((number) => `('LT-${number}', 1)`).join(', ')};
    INSERT watches ($from_id, $to_id) SELECT s.$node_id, a.$node_id FROM Sensor s, Asset a WHERE s.asset = 1 AND a.id = 1`);
  await f.table.insert(...numbers.map((id) => ({ id, tag: `lt_${id}`, seen: UNTIL, level: 0 })));
  await f.pass();
  const page = await open(await serve(f.runtime, 0), '#review?pipeline=p&search=lt_');
  const current = page.locator('li:focus');
  await textOf(current).toMatch(/^lt_1000/);
  await page.keyboard.type('aaa');
  for (let turns = 0; turns < 4; turns++) await page.getByRole('button', { name: 'Next' }).click();
  await textOf(current).toMatch(/^lt_1100/);
  expect(await page.getByRole('listitem').count()).toBe(25);
  await textOf(page.getByRole('main')).toMatch(/127 names open[^]*101 to 125 of 130/);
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
  await inspect(page, 'waiting');
  await page.getByLabel('Run now: p').press('Enter');
  await textOf(first).toContain('q follows it, and has run too.');
  await textOf(follower).toContain('Up to date');
});
