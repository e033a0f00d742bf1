import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { answer, ROUTES } from '../../src/web/routes.js';
import { fixture, GOLD, tempFolder } from '../support/fixture.js';

it.each([
  ['SQL', {}],
  ['Gold', { targets: [GOLD] }],
])('lists what happened upstream of an asset, from %s', async (_kind, fields) => {
  const REPORTS_DIR = join(tempFolder(), 'reports');
  const columns = { id: 'integer', unit: 'string', depth: 'string', on: 'timestamp', off: 'timestamp' };
  const f = await fixture(fields, columns, { REPORTS_DIR });
  // The tank feeds the pump, which feeds the filler, whose overflow returns to the tank. The filler feeds the packer.
  await f.sql(`CREATE TABLE Asset (label NVARCHAR(20), code NVARCHAR(9)) AS NODE; CREATE TABLE feeds AS EDGE; CREATE TABLE near AS EDGE;
    INSERT Asset VALUES ('Tank', 'T'), ('Pump', 'P'), ('Filler', 'F'), ('Packer', 'K');
    INSERT feeds SELECT a.$node_id, b.$node_id FROM Asset a, Asset b WHERE a.code + b.code IN ('TP', 'PF', 'FT', 'FK');
    INSERT near SELECT a.$node_id, b.$node_id FROM Asset a, Asset b WHERE a.code + b.code = 'KF'`);
  const row = (id, unit, on, off = on, depth = 'fault') => ({
    id,
    unit,
    depth,
    on: `2024-07-01 ${on}:00`,
    off: off && `2024-07-01 ${off}:00`,
  });
  await f.table.insert(
    row(1, 'F', '12:00'),
    row(2, 'P', '11:00', '11:30', 'note'),
    row(3, 'T', '10:00'),
    row(4, 'T', '08:00', null),
    row(5, 'T', '08:00', null, 'note'),
    row(6, 'P', '09:00', '10:00'),
    row(7, 'K', '11:00'),
    row(8, 'F', '12:01'),
  );
  await f.pass();
  mkdirSync(REPORTS_DIR);
  const ofRows = { pipeline: 'p', asset: 'unit' };
  const measures = {
    n: { ...ofRows, time: 'on' },
    down: { ...ofRows, where: "depth = 'fault'", hours: ['on', 'off'] },
  };
  const report = {
    name: 'r',
    timeZone: 'Europe/Dublin',
    assets: { query: 'SELECT code FROM Asset', key: 'code' },
    measures,
  };
  writeFileSync(join(REPORTS_DIR, 'r.yaml'), JSON.stringify(report));
  const timeline = (...args) => f.cli('timeline', 'r', 'F', '--at', '2024-07-01 13:00', '--before', '2h', ...args);
  const ids = async (...args) =>
    (await timeline('--json', ...args)).json().map(({ id, asset, depth }) => [id, asset, depth]);

  expect(await ids()).toEqual([[1, 'F', 0]]);
  expect(await ids('--upstream', 'feeds')).toEqual([
    [4, 'T', 2],
    [3, 'T', 2],
    [2, 'P', 1],
    [1, 'F', 0],
  ]);
  expect(await ids('--upstream', 'dbo.feeds', '--depth', '1')).toEqual([
    [2, 'P', 1],
    [1, 'F', 0],
  ]);
  expect((await timeline('--upstream', 'feeds')).out).toMatch(
    /2024-07-01 09:00:00 +open +T +2 +p +id=4, depth_=fault\n/,
  );

  const url = new URL('http://127.0.0.1/?asset=F&at=2024-07-01T14:00+02:00&before=1h&upstream=near');
  const { body } = await answer(
    ROUTES.find(({ id }) => id === 'timeline'),
    f.runtime,
    { url, name: 'r', body: null },
  );
  expect(JSON.parse(body)).toMatchObject({ from: '2024-07-01T11:00:00.000Z', rows: [{ asset: 'K' }, { asset: 'F' }] });

  for (const [args, message] of [
    [['--upstream', 'flows'], /no edge table flows. The graph has .*feeds/],
    [['--at', '2024-02-30 10:00'], /at takes a time such as/],
    [['--before', '6'], /before takes a whole number from 1 with s, m, h or d/],
    [['--depth', '2'], /give upstream too/],
  ])
    expect(await timeline(...args)).toMatchObject({ status: 2, err: expect.stringMatching(message) });
  expect((await f.cli('timeline', 'r', 'X')).err).toContain('has no asset X');
});
