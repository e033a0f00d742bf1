import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { serve } from '../../src/web/serve.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
const MARKUP = '=<img src=x onerror=alert(1)>';

it('shows the report, works by keyboard and on a phone, and keeps values and the key in their place', async () => {
  const f = await fixture(
    { lookups: [ASSET_LOOKUP], report: { time: 'seen', groupBy: ['asset', 'tag'] } },
    { id: 'integer', tag: 'string', seen: 'timestamp' },
  );
  await f.sql(`INSERT links VALUES ('PT-0101', 'Boiler 1'), ('TT-0207', 'Chiller 2')`);
  let id = 0;
  for (const [day, count] of [
    [2, 9],
    [5, 4],
    [9, 14],
    [11, 6],
    [13, 10],
  ]) {
    await f.table.insert(
      ...Array.from({ length: count }, () => ({
        id: ++id,
        tag: ['PT-0101', 'TT-0207', 'PT-0101', 'tt_207'][id % 4],
        seen: `2024-01-${day}`,
      })),
    );
    await f.pass();
  }
  const server = await serve(f.runtime, 0);
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'],
  });
  onTestFinished(() => browser.close().then(server.close));
  const page = await browser.newPage({ viewport: { width: 900, height: 700 } });
  const requests = [];
  page.on('request', (request) => requests.push(request));
  await page.goto(`${server.url}/api/report?code=hush&until=2024-01-14`);
  expect(page.url() + (await page.content())).not.toContain('hush');
  expect(await page.getByRole('region', { name: 'Unmatched values' }).innerText()).toMatch(/tt_207\s+11\s+TT-0207/);
  await page.getByText('Boiler 1').press('Enter');
  expect(await page.getByRole('region', { name: 'Rows of Boiler 1' }).innerText()).toMatch(/PT-0101\s+15\s+6\s+\+9/);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });

  await f.table.insert({ id: 99, tag: MARKUP, seen: '2024-01-14' });
  await f.pass();
  await page.getByLabel('Days').press('Enter');
  await page.getByText(MARKUP).first().waitFor();
  expect(await page.locator('img').count()).toBe(0);
  await page.getByLabel('id', { exact: true }).fill('4');
  await page.keyboard.press('Enter');
  await page.locator('output', { hasText: 'Boiler 1' }).waitFor();
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').press('Enter')]);
  expect(readFileSync(await download.path(), 'utf8')).toContain(`,"'${MARKUP}",1,0,1`);

  expect(requests.every((request) => request.url().includes(server.url))).toBe(true);
  expect(
    requests.slice(1, 4).map((request) => [request.url().includes('hush'), request.headers()['x-functions-key']]),
  ).toEqual(Array(3).fill([false, 'hush']));
  // The host answers so when the page was opened with its own function's key.
  await page.route('**/explain?*', (route) => route.fulfill({ status: 401 }));
  await page.getByLabel('id', { exact: true }).press('Enter');
  await page.locator('output', { hasText: 'host key' }).waitFor();
  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  expect(
    (
      await fetch(`${server.url}/api/pipelines/p/run`, {
        method: 'POST',
        headers: { origin: 'http://elsewhere.invalid' },
      })
    ).status,
  ).toBe(403);
});
