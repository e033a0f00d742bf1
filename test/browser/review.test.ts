import { expect, it } from 'vitest';
import { serve } from '../../src/web/serve.js';
import { functionApp, HOST_KEY } from '../support/function-app.js';
import { MARKUP, plant, UNTIL } from '../support/plant.js';
import { downloaded, eventually, inspect, reopen, textOf, useBrowser } from './support.js';

const open = useBrowser();

async function reviewed(moreNames = 0) {
  const f = await plant();
  const numbers = Array.from({ length: moreNames }, (_, at) => 1000 + at);
  if (moreNames > 0) {
    await f.sql(`
      INSERT Sensor VALUES ${numbers.map((number) => `('LT-${number}', 1)`).join(', ')};
      INSERT watches ($from_id, $to_id) SELECT s.$node_id, a.$node_id FROM Sensor s, Asset a WHERE s.asset = 1 AND a.id = 1`);
    await f.table.insert(...numbers.map((id) => ({ id, tag: `lt_${id}`, seen: UNTIL, level: 0 })));
  }
  await f.pass();
  const decisions = async () => (await f.cli('decisions', 'p', '--json')).json();
  async function stored(page) {
    await page.getByText(/^Saving/).waitFor({ state: 'detached' });
    return (await decisions()).map((each) => `${each.decision} ${each.input.tag} ${each.as.tag}`).sort();
  }
  return { ...f, decisions, stored };
}

const item = (page, text) => page.locator('.item', { hasText: text });
const button = (within, name) => within.getByRole('button', { name, exact: true });

it('reviews names by keyboard, by typing, and in bulk after a preview', async () => {
  const f = await reviewed();
  const page = await open(await functionApp(f.settings).listen(), '#review', HOST_KEY);
  const [current, main] = [page.locator('li:focus'), page.getByRole('main')];
  await textOf(current).toMatch(/^tt_207\s+8 rows\s+TT-0207 100% match\s+leads to Chiller 2/);
  expect(await page.locator('mark').allInnerTexts()).toEqual(['tt_207', 'pt_101', 'FT300']);
  await page.keyboard.type('ar');
  expect(await f.stored(page)).toEqual(['accept tt_207 TT-0207', 'reject OST.pt_101.PV PT-0101']);
  await textOf(current).toContain(MARKUP);
  await textOf(main).toContain('2 names open');
  await inspect(page, 'review');
  await page.keyboard.type('uu');
  expect(await f.stored(page)).toEqual([]);
  await textOf(current).toMatch(/^tt_207/);

  await current.getByText('Type a name').click();
  await page.keyboard.type('RAH12\n');
  await textOf(item(page, 'tt_207').getByRole('alert')).toContain('no name or answer like “RAH12”');
  expect(await f.stored(page)).toEqual([]);
  await page.locator('input:focus').fill('0');
  await eventually(() => page.getByRole('listbox').getByRole('option').count()).toBe(3);
  await inspect(page, 'typing');
  await page.locator('input:focus').fill('boiler 1 ');
  await page.keyboard.press('Enter');
  await textOf(current).toMatch(/^OST/);
  expect(await f.stored(page)).toEqual(['accept tt_207 PT-0101']);
  await page.keyboard.type('u');

  await button(item(page, 'OST.pt'), 'Reject').dblclick();
  expect(await f.stored(page)).toEqual(['reject OST.pt_101.PV PT-0101']);
  await reopen(page, HOST_KEY);
  await textOf(item(page, 'OST.pt')).toContain('Rejected PT-0101');
  await page.keyboard.type('/ost');
  await textOf(main).toContain('1 name open, in 4 rows');
  await page.getByLabel('Search').fill('');
  await textOf(main).toContain('3 names open, in 13 rows');

  await page.getByText('Accept many at once').click();
  await button(page, 'Preview').click();
  await page.getByLabel('Preview').waitFor();
  await page.getByLabel('Least match').fill('100');
  await page.getByLabel('Preview').waitFor({ state: 'detached' });
  await page.keyboard.press('Enter');
  await textOf(page.getByLabel('Preview')).toMatch(/tt_207\s+TT-0207\s+100%\s+8/);
  await inspect(page, 'bulk');
  await button(page, 'Accept 1 name').click();
  await textOf(main).toContain('1 accepted name waits for the next pass');
  expect((await f.decisions()).at(-1)).toMatchObject({ method: 'score', score: 1 });
  await page.getByText('Run now').click();
  await textOf(main).toMatch(/8 rows repaired[^]*2 names open/);
  expect(await main.innerText()).not.toContain('next pass');
  await page.getByRole('link', { name: 'Decisions' }).click();
  await page.getByText('Undo the last').click();
  expect(await f.stored(page)).toEqual(['reject OST.pt_101.PV PT-0101']);
});

it('refuses a reject, an undo and a preview that another tab has overtaken', async () => {
  const f = await reviewed();
  const server = await serve(f.runtime, 0);
  const [a, b] = [await open(server, '#review'), await open(server, '#review')];
  await textOf(b.locator('li:focus')).toMatch(/^tt_207/);
  await button(item(a, 'tt_207'), 'Accept').click();
  await f.stored(a);
  await b.keyboard.type('ru');
  await textOf(item(b, 'tt_207')).toMatch(/Accepted as TT-0207[^]*has changed since you saw it/);
  await inspect(b, 'conflict');
  expect(await f.stored(b)).toEqual(['accept tt_207 TT-0207']);

  await button(item(b, 'tt_207'), 'Undo').click();
  await item(b, 'tt_207').getByText('Type a name').click();
  await b.keyboard.type('FT-0300\n');
  await textOf(item(b, 'tt_207')).toContain('Accepted as FT-0300');
  await f.stored(b);
  expect(await b.getByText('has changed since').count()).toBe(0);
  await a.getByText('Undo the last').click();
  await textOf(item(a, 'tt_207')).toMatch(/Accepted as FT-0300[^]*has changed since/);

  await b.getByText('Accept many at once').click();
  await b.getByLabel('Least match').fill('10');
  await button(b, 'Preview').click();
  await b.getByLabel('Preview').waitFor();
  await button(item(a, 'OST.pt'), 'Reject').click();
  await f.stored(a);
  await b.getByRole('button', { name: /^Accept \d/ }).click();
  await textOf(item(b, 'OST.pt')).toMatch(/Rejected PT-0101[^]*has changed since/);
  expect(await f.stored(b)).toEqual(['accept tt_207 FT-0300', 'reject OST.pt_101.PV PT-0101']);
});

it('keeps decisions through a lost reply, a stopped server and a reload', async () => {
  const f = await reviewed(60);
  const server = await serve(f.runtime, 0);
  const page = await open(server, '#review?pipeline=p&search=lt_');
  const [current, outbox] = [page.locator('li:focus'), page.getByRole('complementary')];
  await textOf(current).toMatch(/^lt_1000/);
  await page.route('**/decisions?', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await page.keyboard.type('a');
  await textOf(outbox).toMatch(/1 decision not saved[^]*accept lt_1000 as LT-1000/);
  // If the retry were stored again, it would overturn this.
  await f.cli('forget', 'p', '--input', 'tag=lt_1000', '--as', 'tag=LT-1000');
  await page.getByText('Send again').click();
  await outbox.waitFor({ state: 'detached' });
  expect(await f.stored(page)).toEqual([]);
  await textOf(item(page, 'lt_1000')).toContain('100% match');
  await inspect(page, 'long');

  server.close();
  await item(page, 'lt_1000').focus();
  await page.keyboard.type('a'.repeat(30));
  await textOf(outbox).toContain('30 decisions not saved');
  await textOf(page.getByRole('main')).toMatch(/out of date[^]*60 names open/);
  await page.getByRole('link', { name: 'Pipelines' }).click();
  await textOf(outbox).toMatch(/lt_1000[^]*lt_1029/);
  await inspect(page, 'stopped');
  const again = await serve(f.runtime, Number(new URL(server.url).port));
  try {
    await reopen(page);
    await eventually(async () => (await f.decisions()).length).toBe(30);
    await outbox.waitFor({ state: 'detached' });
  } finally {
    again.close();
  }
});

it('skips no name when others accept, and keeps its page through a pass', async () => {
  const f = await reviewed(60);
  const page = await open(await serve(f.runtime, 0), '#review?pipeline=p&search=lt_');
  const current = page.locator('li:focus');
  await textOf(current).toMatch(/^lt_1000/);
  await f.cli('accept', 'p', '--input', 'tag=lt_1003', '--as', 'tag=LT-1003');
  await f.pass();
  await button(page, 'Next').click();
  await textOf(current).toMatch(/^lt_1025/);
  await page.keyboard.type('a');
  await page.getByText('Run now').click();
  await textOf(page.getByRole('main')).toMatch(/1 row repaired[^]*58 names open[^]*25 to 49 of 58/);
  await reopen(page);
  await textOf(current).toMatch(/^lt_1026/);
  await page.keyboard.type('k');
  await textOf(current).toMatch(/^lt_1024/);
});

it('finds, sorts, changes and undoes stored decisions, from a link in Explain', async () => {
  const f = await reviewed();
  await f.cli('accept', 'p', '--min-score', '1');
  await f.cli('reject', 'p', '--input', `tag=${MARKUP} FT300`, '--as', 'tag=FT-0300');
  await f.pass();
  const page = await open(await serve(f.runtime, 0), '#explain?pipeline=p&key=id%3D3');
  await textOf(page.getByRole('main')).toMatch(
    /accepted as tag = TT-0207 by its score.*The answer is asset = Chiller 2/,
  );
  await inspect(page, 'explain-decision');
  await page.getByText('Show the decision').click();
  const names = () => eventually(() => page.locator('.value').allInnerTexts());
  await names().toEqual(['tt_207']);
  expect(await downloaded(page, 'Download CSV')).not.toContain('FT300');
  await page.getByLabel('Search').fill('');
  await names().toEqual([`${MARKUP} FT300`, 'tt_207']);
  await page.getByLabel('Order').selectOption('Best match first');
  await names().toEqual(['tt_207', `${MARKUP} FT300`]);
  await inspect(page, 'decisions');

  await page.getByLabel('Change: tt_207').press('Enter');
  await page.keyboard.type('boil');
  await page.getByRole('option', { name: /PT-0101/ }).waitFor();
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('Enter');
  await textOf(page.locator('button:focus')).toBe('Change');
  await page.getByLabel(`Undo: ${MARKUP}`).press('Enter');
  await names().toEqual(['tt_207']);
  expect(await f.stored(page)).toEqual(['accept tt_207 PT-0101']);
  await textOf(page.locator('li:focus')).toContain('tt_207');
});
