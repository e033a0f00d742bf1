import axe from 'axe-core';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { buildPage } from '../../scripts/build-page.js';

export const KEY = 'hush';
const DESKTOP = { width: 1280, height: 860 };
const PHONE = { width: 360, height: 740 };

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);

export const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 200 });
export const textOf = (locator) => eventually(() => locator.innerText());

export async function downloaded(page, button) {
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText(button).press('Enter')]);
  return readFileSync(await download.path(), 'utf8');
}

/** Turns to a phone, and gives the width of a table that is out of sight there. */
export async function hiddenOnPhone(page, name) {
  await page.setViewportSize(PHONE);
  return page.getByRole('group', { name }).evaluate((frame) => frame.scrollWidth - frame.clientWidth);
}

/** Loads the view again from its link, since the page has taken the key out of the address. */
export async function reopen(page, key = KEY) {
  const link = new URL(page.url());
  link.searchParams.set('code', key);
  await page.goto(link.href);
}

/** Starts one browser for the file, and gives a function that opens a server's page in it. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    await buildPage('dist');
    browser = await chromium.launch({
      executablePath,
      args: ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'],
    });
  });
  afterAll(() => browser?.close());

  return async function open(server, address = '', key = KEY) {
    const page = await browser.newPage({ viewport: DESKTOP });
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('dialog', (dialog) =>
      dialog.type() === 'beforeunload' ? dialog.accept() : faults.push(`A dialog opened: ${dialog.message()}`),
    );
    page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
    page.on('request', (request) => {
      const url = request.url();
      if (request.isNavigationRequest() || url.startsWith('data:')) return;
      // In Azure, a request without the key would be refused.
      const isSound = url.startsWith(server.url) && !url.includes(key) && request.headers()['x-functions-key'] === key;
      if (!isSound) faults.push(`A request went to ${url}`);
    });
    onTestFinished(async () => {
      await page.close();
      server.close();
      expect(faults).toEqual([]);
    });
    await page.goto(`${server.url}/api/report?code=${key}${address}`);
    return page;
  };
}

/** Checks the view on a phone in dark mode, and on a desktop. With `SCREENSHOTS`, that folder gets a picture of each. */
export async function inspect(page, name) {
  await page.locator('.waiting, [aria-busy="true"]').first().waitFor({ state: 'detached' });
  await page.evaluate(`window.axe ? null : void (() => {${axe.source}})()`);
  for (const [size, colorScheme] of [
    [PHONE, 'dark'],
    [DESKTOP, 'light'],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(size);
    const violations = await page.evaluate(`axe.run({ preload: false, resultTypes: ['violations'] }).then(
      ({ violations }) => violations.map(({ id, nodes }) => id + ': ' + nodes[0].html))`);
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`), fullPage: true });
    expect.soft(violations, name).toEqual([]);
    expect.soft(await page.evaluate('document.documentElement.scrollWidth'), name).toBe(size.width);
  }
  expect(await page.locator('img').count()).toBe(0);
}
