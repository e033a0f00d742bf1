import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { DeltaWriter } from '../support/delta-writer.js';
import { cli, tempFolder } from '../support/fixture.js';

function place() {
  const folder = tempFolder();
  return { folder, settings: { SILVER_URL: folder, EMBEDDED_DB_PATH: join(folder, 'plant.duckdb') } };
}

it('makes the example, and then adds an alarm each time', async () => {
  const { settings } = place();
  for (const version of [0, 1, 2]) expect((await cli(settings, 'seed', '--json')).json()).toMatchObject([{ version }]);
  expect((await cli(settings, 'run', '--json')).json()).toMatchObject([{ toVersion: 2, inserted: 5, unmatched: 0 }]);
});

it('leaves a real table of the same name alone', async () => {
  const { folder, settings } = place();
  await new DeltaWriter(join(folder, 'tbl_alarm_master'), { id: 'integer' }).insert({ id: 1 });
  const before = readdirSync(folder, { recursive: true });
  expect(await cli(settings, 'seed')).toMatchObject({ status: 2, err: expect.stringContaining("not the example's") });
  expect(readdirSync(folder, { recursive: true })).toEqual(before);
});
