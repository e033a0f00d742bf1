import { expect, it } from 'vitest';
import { ROUTES } from '../../src/web/routes.js';
import { functionApp, functionKey, HOST_KEY } from '../support/function-app.js';
import { plant } from '../support/plant.js';

const VIEWER = functionKey('report');
const WRITE = JSON.stringify({ input: { tag: 'tt_207' }, as: { tag: 'TT-0207' } });
/** What any of the routes needs. */
const QUERY = 'format=json&key=id=6&name=Works&measure=readings&asset=Works';

const caller = (app, key) => (method, path, body?) =>
  app.send(method, `/api/${path}`, { headers: { 'x-functions-key': key }, body });
const pathOf = ({ path }) => path.replace('{name}', path.startsWith('reports') ? 'health' : 'p');

async function everyRow(f) {
  const tables = await f.sql(
    'SELECT s.name AS owner, t.name FROM sys.tables t JOIN sys.schemas s ON s.schema_id = t.schema_id',
  );
  const rows = {};
  for (const { owner, name } of tables) rows[name] = await f.sql(`SELECT * FROM [${owner}].[${name}]`);
  return rows;
}

it("opens every GET to a viewer's key, which changes nothing", async () => {
  const f = await plant();
  await f.pass();
  await f.table.insert({ id: 100, tag: 'PT-0101' });
  const before = await everyRow(f);
  expect(before.result).toHaveLength(29);
  const app = functionApp(f.settings);
  for (const route of ROUTES) {
    const [path, isGet] = [`${pathOf(route)}?${QUERY}`, route.method === 'GET'];
    const reply = await caller(app, VIEWER)(route.method, path, isGet ? undefined : WRITE);
    // This app has no jobs.
    expect(reply.status, route.id).toBe(route.id === 'job' ? 404 : isGet ? 200 : 401);
    expect((await app.send(route.method, `/api/${path}`)).status, route.id).toBe(401);
  }
  for (const path of ['pipelines/p/run', 'pipelines/p/run/?full=true', 'report/..%2Fpipelines/p/run', 'access'])
    expect((await caller(app, VIEWER)('GET', path)).status, path).toBe(404);
  expect(await everyRow(f)).toEqual(before);
  expect(app.registered.report.extraOutputs).toBeUndefined();
});

it('opens every route to a host key, and one that writes to its own key', async () => {
  const f = await plant();
  const app = functionApp(f.settings);
  const [host, runner] = [caller(app, HOST_KEY), caller(app, functionKey('run'))];
  expect((await runner('POST', 'pipelines/p/run')).status).toBe(200);
  expect((await runner('POST', 'pipelines/p/decisions', WRITE)).status).toBe(401);
  expect((await host('POST', 'access')).status).toBe(200);
  expect((await host('POST', 'pipelines/p/decisions', WRITE)).status).toBe(200);
  expect(JSON.parse((await host('GET', 'Pipelines/p/Decisions/')).body)).toHaveLength(1);
  // The path of an app's own function is left to it, so no key is asked for here.
  expect((await app.send('GET', '/api/reporting/x')).status).toBe(404);
});
