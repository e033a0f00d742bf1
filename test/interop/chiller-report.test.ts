import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { fixture, GOLD, tempFolder } from '../support/fixture.js';

const FOLDER = resolve('../shared/chiller-alerts');
const [ZONE, UNTIL, DAYS] = ['America/New_York', '2021-03-31', '180'];

it.each([{ type: 'sql', table: 'result' }, GOLD])(
  "gives Python's figures for the chiller alerts, from $type",
  async (target) => {
    const REPORTS_DIR = join(tempFolder(), 'reports');
    const source = (name) => ({ type: 'files', url: FOLDER, pattern: `${name}.csv` });
    const lookup = { name: 'failure', query: 'SELECT rule_id, primary_code FROM codes', input: { rule_id: 'rule_id' } };
    const f = await fixture(
      {
        source: source('alert_events'),
        key: ['equipment_id', 'rule_id', 'start_time'],
        lookups: [{ ...lookup, output: { failure: 'primary_code' } }],
        derive: { minutes: "date_diff('minute', start_time, end_time)" },
        targets: [target],
      },
      undefined,
      { REPORTS_DIR },
    );
    const codes = [{ type: 'sql', table: 'codes', mode: 'append' }];
    f.define(
      { source: source('alert_rule_failure_code_mapping'), key: [], lookups: [], derive: {}, targets: codes },
      'codes',
    );
    expect((await f.cli('run')).status).toBe(0);

    const python = ['test/interop/chiller-report.py', FOLDER, ZONE, UNTIL, DAYS];
    const expected = JSON.parse(execFileSync(process.env.PYTHON ?? 'python3', python, { encoding: 'utf8' }));
    const assets = Object.keys(expected).map((name) => `('${name}', ${name === 'Site' ? 'NULL' : "'Site'"})`);
    const [rows, span] = [{ pipeline: 'p', asset: 'equipment_name' }, ['start_time', 'end_time']];
    const where = "rule_id <> 'RUL0021'";
    mkdirSync(REPORTS_DIR);
    const report = {
      name: 'r',
      timeZone: ZONE,
      assets: { query: `SELECT * FROM (VALUES ${assets}) AS v (asset, parent)`, key: 'asset', parent: 'parent' },
      measures: {
        alerts: { ...rows, time: 'start_time' },
        down: { ...rows, where, hours: span },
        stops: { ...rows, where, episodes: span },
        floods: { ...rows, time: 'start_time', bursts: { over: 1, minutes: 60 } },
        length: { ...rows, time: 'start_time', timeAvg: 'minutes' },
        mtbf: { formula: '(period_hours - down) / stops' },
      },
    };
    writeFileSync(join(REPORTS_DIR, 'r.yaml'), JSON.stringify(report));
    const lines = (await f.cli('report', 'r', '--until', UNTIL, '--days', DAYS, '--json')).json();
    expect(lines).toHaveLength(12);
    expect(Object.values(expected.Site).every((figure) => figure > 0)).toBe(true);
    for (const line of lines)
      for (const [name, figure] of Object.entries(expected[line.asset]))
        expect(line[name], `${name} of ${line.asset}`).toEqual(figure === null ? null : expect.closeTo(figure, 6));
  },
);
