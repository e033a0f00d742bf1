import { expect, it } from 'vitest';
import { functionApp } from '../support/function-app.js';
import { plant, UNTIL } from '../support/plant.js';

it("gives each of an asset's rows on one page, though many share a time", async () => {
  const f = await plant();
  const ids = Array.from({ length: 30 }, (_, at) => 100 + ((at * 7) % 30));
  for (const some of [ids.slice(15), ids.slice(0, 15)]) {
    await f.table.insert(...some.map((id) => ({ id, tag: 'PT-0101', seen: UNTIL, level: 0 })));
    await f.pass();
  }
  const app = functionApp(f.settings);
  const found = [];
  for (const offset of [0, 10, 20]) {
    const path = `reports/health/rows?measure=readings&asset=Boiler+1&until=${UNTIL}&limit=10&offset=${offset}`;
    found.push(...(await app.http(`GET ${path}`))[1].rows.map(({ id }) => id));
  }
  expect(found).toEqual(ids.toSorted());
});
