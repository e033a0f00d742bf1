import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ASSET_LOOKUP, cli, fixture, tempFolder } from '../support/fixture.js';

it('runs the root-cause example on the seeded table', async () => {
  const folder = tempFolder();
  const settings = {
    PIPELINES_DIR: 'pipelines/examples',
    SILVER_URL: join(folder, 'silver'),
    EMBEDDED_DB_PATH: join(folder, 'plant.duckdb'),
  };
  await cli(settings, 'seed');
  await cli(settings, 'sql', '--file', 'sql/plant-flow.sql');
  expect(await cli(settings, 'run')).toMatchObject({ status: 0, err: '' });
  expect(
    (
      await cli(
        settings,
        'sql',
        'SELECT upstream_asset, distance FROM Alarm_Root_Cause WHERE alarm_id = 1 ORDER BY 2',
        '--json',
      )
    ).json(),
  ).toEqual([
    { upstream_asset: 'AE0690', distance: 1 },
    { upstream_asset: 'AE0530', distance: 2 },
  ]);
});

it.each([
  [[]],
  [['nope']],
  [['run', '--nope']],
  [['run', '--from-version', 'x']],
  [['run', 'nope']],
  [['snapshot']],
  [['sql']],
])('exits with 2 for %j', async (args) => {
  const result = await (await fixture()).cli(...args);
  expect(result).toMatchObject({ status: 2, out: '' });
  expect(result.err).not.toMatch(/^\s+at /m);
});

it('prints help', async () => expect((await cli({}, 'run', '--help')).out).toContain('--from-version N'));

it.each([
  [{ keys: [] }, /p\.json: top level: unknown field keys; allowed are name, source, key/],
  [{ targets: [{ type: 'sql', table: 't', mode: 'upsert' }] }, /targets\.0\.mode: write one of merge, append/],
  [{ key: [] }, /key: a merge target needs/],
  [{ where: '${NOPE}' }, /setting NOPE/],
])('names what is wrong in %j, and runs the other pipelines', async (fields, message) => {
  const f = await fixture();
  f.define(fields);
  f.define({}, 'sound');
  const result = await f.cli('run', '--json');
  expect(result).toMatchObject({ status: 2, err: expect.stringMatching(message) });
  expect(result.json().map((report) => report.status)).toEqual(['failed', 'applied']);
});

it('loads UTF-16 with CRLF, and check lists every problem', async () => {
  const f = await fixture({ key: ['nokey'], lookups: [{ ...ASSET_LOOKUP, output: { asset: 'noasset' } }] });
  const text =
    '\uFEFFname: w\r\nsource: {type: delta, url: ../silver}\r\nkey: [ID]\r\ntargets: [{type: sql, table: w}]\r\n';
  writeFileSync(join(f.settings.PIPELINES_DIR, 'w.yaml'), Buffer.from(text, 'utf16le'));
  const result = await f.cli('check', '--json');
  expect(result.status).toBe(1);
  expect(result.json().map((line) => line.problems)).toEqual([
    [expect.stringContaining('nokey'), expect.stringContaining('noasset')],
    [],
  ]);
});
