import { resolve } from 'node:path';
import { expect, it } from 'vitest';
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
