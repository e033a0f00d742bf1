import { join } from 'node:path';
import { expect, it } from 'vitest';
import { itLong } from '../support/effort.js';
import { cli, tempFolder, valuesOf } from '../support/fixture.js';

function example(name) {
  const folder = tempFolder();
  const settings = { PIPELINES_DIR: `examples/${name}`, EMBEDDED_DB_PATH: join(folder, 'db.duckdb'), GOLD_URL: folder };
  const run = async (...args) => {
    const result = await cli(settings, ...args, '--json');
    expect(result.err).toBe('');
    return result.json();
  };
  return { folder, run, script: (file) => run('sql', '--file', `examples/${name}/${file}`) };
}

it('builds the fact table', async () => {
  const { run, script } = example('fact-table');
  await script('setup.sql');
  await run('run');
  expect(await run('sql', 'SELECT * FROM fact_predictions ORDER BY predicted_value')).toEqual([
    { predicted_value: '12.75', country_key: null, prediction_date: '2024-03-01' },
    { predicted_value: '87.00', country_key: 2, prediction_date: '2024-02-29' },
    { predicted_value: '118.25', country_key: 1, prediction_date: '2024-02-29' },
    { predicted_value: '120.50', country_key: 1, prediction_date: '2024-02-28' },
  ]);
  await run('sql', `DELETE staging_predictions; INSERT staging_predictions VALUES ('XK', 2024, 3, 2, 1, 2)`);
  await run('run');
  await run('sql', `INSERT dim_country VALUES (3, 'XK', 'Kosovo')`);
  await run('run');
  expect(valuesOf(await run('sql', 'SELECT * FROM fact_predictions'))).toEqual([['1.00', 3, '2024-03-02']]);
  expect(await run('sql', 'SELECT * FROM fact_predictions_all')).toHaveLength(5);
});

itLong('gives exactly the renamed games a second version', async () => {
  const { folder, run, script } = example('game-history');
  await script('setup.sql');
  expect(await run('run')).toMatchObject([{ inserted: 20_000 }]);
  await script('rename-status.sql');
  expect(await run('run')).toMatchObject([{ inserted: 0, updated: 1667, deleted: 0 }]);
  const rows = await run('snapshot', join(folder, 'games'));
  const ids = (test) =>
    rows
      .filter(test)
      .map((row) => row.game_id)
      .sort((a, b) => a - b);
  const renamed = Array.from({ length: 1667 }, (_, index) => 12 * index);
  expect(rows).toHaveLength(21_667);
  expect(ids((row) => !row.dl_ts_delimited.startsWith('9999'))).toEqual(renamed);
  expect(ids((row) => row.victory_status === 'overtime')).toEqual(renamed);
});

it('counts events by their date in UTC', async () => {
  const { run } = example('event-summary');
  await run('run');
  expect(await run('sql', 'SELECT * FROM event_summary ORDER BY 1, 2')).toEqual([
    { event_date: '2024-03-01', eventType: 'start', event_count: '1' },
    { event_date: '2024-03-02', eventType: 'alarm', event_count: '1' },
    { event_date: '2024-03-02', eventType: 'start', event_count: '2' },
  ]);
});
