import { resolve } from 'node:path';
import { expect, it } from 'vitest';
import { pipelineDetails } from '../../src/inspect/overview.js';
import { fixture } from '../support/fixture.js';

it.each([
  ['alert_events', 1466, { equipment_id: 'CWC04701', start_time: '2020-11-24T19:00:00.000000Z' }],
  ['alert_rule', 19, { rule_id: 'RUL0012', rule_logic: null }],
  ['alert_rule_failure_code_mapping', 34, { rule_id: 'RUL0012', primary_code: 'CS005' }],
  ['failure_codes', 143, { category: 'Structural and Mechanical Failures', secondary_code: 'M001a' }],
  ['primary_failure_codes', 67, { category: 'Structural and Mechanical Failures', primary_code: 'M001' }],
])('loads %s.csv as it is', async (name, count, first) => {
  const source = { type: 'files', url: resolve('../shared/chiller-alerts'), pattern: `${name}.csv` };
  const f = await fixture({ source, key: [], targets: [{ type: 'sql', table: 'result', mode: 'append' }] });
  expect(await f.pass()).toMatchObject({ inserted: count });
  expect(await f.sql('SELECT * FROM result')).toContainEqual(expect.objectContaining(first));
});

it('counts an alert once in the health report, however many failure codes its rule has', async () => {
  const source = (name) => ({ type: 'files', url: resolve('../shared/chiller-alerts'), pattern: `${name}.csv` });
  const query = 'SELECT rule_id, primary_code FROM codes';
  const f = await fixture({
    source: source('alert_events'),
    key: ['equipment_id', 'rule_id', 'start_time'],
    lookups: [{ name: 'failure', query, input: { rule_id: 'rule_id' }, output: { failure: 'primary_code' } }],
    report: { time: 'start_time', groupBy: ['equipment_name', 'failure'] },
  });
  const targets = [{ type: 'sql', table: 'codes', mode: 'append' }];
  f.define(
    { source: source('alert_rule_failure_code_mapping'), key: [], lookups: [], targets, report: undefined },
    'codes',
  );
  expect((await f.cli('run', 'codes')).status).toBe(0);
  await f.pass();
  const { health } = await pipelineDetails(f.runtime, 'p', { until: '2022-11-06' });
  expect(health.assets).toContainEqual({ groups: ['Chiller 4'], current: 7, previous: 5 });
});
