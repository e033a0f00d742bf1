import { expect, it } from 'vitest';
import { serve } from '../../src/web/serve.js';
import { MARKUP, plant, UNTIL } from '../support/plant.js';
import { downloaded, eventually, hiddenOnPhone, inspect, reopen, textOf, useBrowser } from './support.js';

const open = useBrowser();

it('holds the whole report in the address, and downloads what it shows', async () => {
  const f = await plant();
  await f.pass();
  const page = await open(await serve(f.runtime, 0), '#report');
  const [main, assets] = [page.getByRole('main'), () => eventually(() => page.getByRole('rowheader').allInnerTexts())];
  await eventually(() => page.url()).toMatch(/name=health&days=7&until=\d{4}-/);
  await textOf(page.getByRole('article').first()).toMatch(/0\s+the same as before/);

  await page.getByLabel('Until').fill('2024-02-04');
  for (let presses = 0; presses < 3; presses++) await page.getByText('Earlier').click();
  await textOf(main).toContain(`2024-01-08 to ${UNTIL}, against`);
  await page.getByLabel('Days').fill('8');
  await page.keyboard.press('Enter');
  await textOf(main).toContain(`2024-01-07 to ${UNTIL}, against`);
  expect(await page.locator('input:focus').inputValue()).toBe('8');
  await page.goBack();
  await eventually(() => page.getByLabel('Days').inputValue()).toBe('7');
  await page.getByText('Show as a table').first().click();
  await textOf(page.getByRole('article').first()).toMatch(/01-08\s+\d+\s+01-01\s+1/);

  await page.getByRole('button', { name: 'readings change' }).click();
  await page.getByRole('button', { name: 'readings change' }).click();
  await page.getByLabel('Find an asset').fill('il');
  await assets().toEqual(['Chiller 2', 'Boiler 1']);
  expect((await downloaded(page, 'Download CSV')).match(/^"[^"]+/gm)).toEqual(['"Chiller 2', '"Boiler 1']);
  expect(await downloaded(page, 'Download HTML')).toMatch(/Only the rows with “il”[^]*Chiller 2[^]*Boiler 1/);
  await page.getByRole('link', { name: 'Boiler 1' }).click();
  await page.getByText('Boiler 1 in the graph').waitFor();
  await page.goBack();
  await reopen(page);
  await assets().toEqual(['Chiller 2', 'Boiler 1']);

  await page.goto(`${page.url().replace('search=il', '')}&where=city%3DOslo&where=city%3DBergen`);
  await textOf(page.getByRole('combobox', { name: /^city/ }).locator(':checked')).toBe('Oslo or Bergen');
  await page.getByLabel('A row for each').selectOption('city');
  await assets().toEqual(['Bergen', 'Oslo']);
  await textOf(main).toMatch(/Left out of readings[^]*Newest row in the figures/);
  await inspect(page, 'report-by');
  expect(await hiddenOnPhone(page, 'Assets')).toBe(0);
  await page.getByLabel('Order').selectOption('city ↓');
  await assets().toEqual(['Oslo', 'Bergen']);
});

it('reaches every row and every neighbour, and shows a timeline', async () => {
  const f = await plant();
  const names = Array.from({ length: 30 }, (_, at) => `OST.Boiler house.North.Feed water.Pressure.${at}`);
  await f.sql(`
    INSERT Sensor VALUES ${names.map((name) => `('${name}', 0)`).join(', ')};
    INSERT watches ($from_id, $to_id) SELECT s.$node_id, a.$node_id FROM Sensor s, Asset a WHERE s.asset = 0 AND a.id = 2`);
  await f.table.insert(
    ...Array.from({ length: 104 }, (_, at) => ({ id: 100 + at, tag: 'PT-0101', seen: UNTIL, level: 1 })),
  );
  await f.pass();
  const page = await open(await serve(f.runtime, 0), `#asset?report=health&key=asset&asset=Boiler+1&until=${UNTIL}`);
  async function everyPage(card, texts) {
    const [found, next] = [new Set(), card.getByRole('button', { name: 'Next' })];
    for (let pages = 0; pages < 3; pages++) {
      if (pages > 0) await next.press('Enter');
      await next.waitFor();
      await page.locator('.earlier').waitFor({ state: 'detached' });
      for (const text of await card.locator(texts).allTextContents()) found.add(text);
    }
    expect(await page.locator('button:focus').getAttribute('aria-disabled')).toBe('true');
    return [...found];
  }
  expect(await everyPage(page.locator('.rows'), 'tbody tr')).toHaveLength(110);
  const neighbours = await everyPage(page.locator('section').last(), 'svg a');
  expect(names.filter((name) => !neighbours.some((text) => text.endsWith(`${name}Sensor`)))).toEqual([]);
  await inspect(page, 'asset-pages');

  await page.getByRole('link', { name: 'Timeline' }).click();
  await textOf(page.getByRole('main')).toContain('104 rows of 1 asset');
  await page.getByLabel('Going back').fill('14d');
  await page.keyboard.press('Enter');
  await page.getByLabel('Upstream along').selectOption('part_of');
  await textOf(page.getByRole('figure')).toContain(MARKUP);
  expect(await page.locator('input:focus').inputValue()).toBe('14d');
  await page.getByRole('button', { name: 'Next' }).click();
  await page.getByRole('button', { name: 'Next' }).click();
  await reopen(page);
  await textOf(page.getByRole('main')).toMatch(/of 2 assets[^]*101 to 11\d of/);
  await inspect(page, 'timeline');
});

it('finds a node by the name of several columns that it shows', async () => {
  const f = await plant();
  f.define({ key: ['id', 'tag'], lookups: [], report: undefined, targets: [{ type: 'node', table: 'Reading' }] }, 'q');
  await f.cli('run', 'q');
  const page = await open(await serve(f.runtime, 0), '#graph');
  await page.getByLabel('Name of a node').fill('3, tt_207 ');
  await page.keyboard.press('Enter');
  await textOf(page.locator('.properties')).toMatch(/id\s+3\s+tag\s+tt_207/);
  expect(await page.locator('input:focus').count()).toBe(1);
});
