import { expect, it } from 'vitest';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';
import { functionApp, HOST_KEY } from '../support/function-app.js';
import { inspect, reopen, textOf, useBrowser } from './support.js';

const open = useBrowser();

it('accepts a parent in one step, and then suggests parents', async () => {
  const f = await fixture({ lookups: [{ ...ASSET_LOOKUP, query: 'SELECT tag, asset FROM register' }] });
  await f.sql(`CREATE TABLE register (tag nvarchar(50), asset nvarchar(50), parent nvarchar(50));
    INSERT register VALUES ('52-KB-4401', 'Export compressor', NULL), ('52-PA-2210', 'Lube oil pump', NULL),
      ('52-PT-7714', 'Discharge pressure', '52-KB-4401'), ('52-PT-7741', 'Suction pressure', '52-KB-4401'),
      ('52-PT-8215', 'Oil pressure', '52-PA-2210')`);
  await f.table.insert(...[7714, 7741, 8215].map((id) => ({ id, tag: `OST_52-PT-${id}:X.Value` })));
  await f.pass();
  const page = await open(await functionApp(f.settings).listen(), '#review', HOST_KEY);
  const item = (number) => page.locator('.item', { hasText: `OST_52-PT-${number}` });
  await textOf(item(7714)).toContain('52-KB-4401, which leads to Export compressor');
  await inspect(page, 'parents');
  for (const number of [7714, 7741]) await item(number).getByRole('button', { name: 'Accept the parent' }).click();
  await page.getByText(/^Saving/).waitFor({ state: 'detached' });
  const stored = (await f.cli('decisions', 'p', '--json')).json();
  expect(stored.map(({ as, method }) => [as.tag, method])).toEqual(Array(2).fill(['52-KB-4401', 'manual']));
  await reopen(page, HOST_KEY);
  await textOf(item(8215)).toMatch(/52-PA-2210 [\d.]+% match.*for its part 52-PT-8215.*52-PT-8215 [\d.]+% match/s);
  await inspect(page, 'parents-taught');
});
