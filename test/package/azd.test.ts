import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startAzurite } from '../support/azurite.js';
import { cli, tempFolder } from '../support/fixture.js';
import { azdUpload, checkout, LONG, startApp } from './support.js';

const DATA = resolve('../shared/chiller-alerts');

const landed = (name, pattern, fields = {}) => ({
  name,
  source: { type: 'files', url: `\${LANDING_URL}/${name}`, pattern, settleSeconds: 0 },
  targets: [{ type: 'sql', table: name, mode: 'append' }],
  ...fields,
});

const PIPELINES = [
  landed('codes', '*.csv'),
  landed('links', '*.csv'),
  landed('plant_alerts', '*.csv', {
    key: ['equipment_id', 'rule_id', 'start_time'],
    lookups: [
      {
        name: 'failure',
        // Outside sql/, where the package has to find it through this field.
        queryFile: '../queries/failures.sql',
        input: { rule_id: 'rule_id' },
        output: { failure: 'primary_code', category: 'category' },
      },
    ],
    targets: [{ type: 'sql', table: 'alerts' }],
  }),
];

it('uploads from a fresh clone an app that contextualizes the chiller alerts from each trigger', LONG, async (test) => {
  test.skip(!existsSync(DATA), `${DATA} is missing`);
  const project = checkout();
  symlinkSync(resolve('node_modules'), join(project, 'node_modules'));
  rmSync(join(project, 'pipelines/alarms.yaml'));
  for (const pipeline of PIPELINES)
    writeFileSync(join(project, `pipelines/${pipeline.name}.json`), JSON.stringify(pipeline));
  mkdirSync(join(project, 'queries'));
  writeFileSync(
    join(project, 'queries/failures.sql'),
    'SELECT l.rule_id, l.primary_code, c.category FROM links l JOIN codes c ON c.primary_code = l.primary_code',
  );
  const upload = azdUpload(project);
  rmSync(project, { recursive: true });

  const azurite = await startAzurite();
  onTestFinished(() => void azurite.stop());
  const container = await azurite.newContainer();
  const settings = {
    STORAGE_CONNECTION_STRING: azurite.connectionString,
    EMBEDDED_DB_PATH: join(tempFolder(), 'plant.duckdb'),
    LANDING_CONTAINER: container.containerName,
    LANDING_URL: container.url,
  };
  const app = await startApp(upload, settings);
  expect(app.triggers.landingBlob.properties).toEqual({ supportsDeferredBinding: 'true' });

  const land = (name, text) => container.getBlockBlobClient(name).uploadData(Buffer.from(text));
  await land('codes/all.csv', readFileSync(join(DATA, 'primary_failure_codes.csv')));
  await land('links/all.csv', readFileSync(join(DATA, 'alert_rule_failure_code_mapping.csv')));
  const [header, ...alerts] = readFileSync(join(DATA, 'alert_events.csv'), 'utf8').trimEnd().split('\r\n');
  const landPart = (part) =>
    land(`plant_alerts/${part}.csv`, [header, ...alerts.filter((_, index) => index % 3 === part)].join('\r\n'));
  const applied = { pipeline: 'plant_alerts', status: 'applied', unmatched: 0 };

  await landPart(0);
  expect(await app.timer()).toMatchObject([{ inserted: 67 }, { inserted: 34 }, applied]);
  await landPart(1);
  expect(await app.blob('landingBlob', `${container.containerName}/plant_alerts/1.csv`)).toMatchObject([applied]);
  await landPart(2);
  expect(await app.run('plant_alerts')).toMatchObject({ status: 200, report: applied });

  const query = 'SELECT category, COUNT(*) AS n FROM alerts GROUP BY category ORDER BY category';
  expect((await cli(settings, 'sql', query, '--json')).json()).toEqual([
    { category: 'Control System Failures', n: 572 },
    { category: 'Structural and Mechanical Failures', n: 1998 },
  ]);
});
