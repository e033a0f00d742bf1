import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { alarms } from '../../src/demo/plant.js';
import { itLong } from '../support/effort.js';
import { cli, tempFolder } from '../support/fixture.js';

it('tells its story, with figures that follow from its data', async () => {
  const { status, json } = await cli({ SQL_CONNECTION_STRING: 'not for the demo' }, 'demo', tempFolder(), '--json');
  const lines = json();
  const all = alarms(Date.parse('2026-03-15T12:00:00Z'));
  const earlier = all.filter(({ isToday }) => !isToday);
  const count = (rows, tags) => rows.filter(({ tag }) => tags.test(tag)).length;
  expect(status).toBe(0);
  expect(lines.filter((line) => line.pipeline)).toMatchObject([
    { pipeline: 'register', inserted: 11 },
    { pipeline: 'names', inserted: 27 },
    { pipeline: 'alarms', inserted: earlier.length, unmatched: count(earlier, /SCADA|_|^FL|CP/) },
    { pipeline: 'maintenance', unmatched: 0 },
    { pipeline: 'mounts', inserted: 1 },
    { pipeline: 'quality', unmatched: 0 },
    { pipeline: 'vibration', inserted: 28, unmatched: 0 },
    { pipeline: 'alarms', inserted: all.length - earlier.length, repaired: count(earlier, /SCADA|_/) },
    { pipeline: 'mounts', inserted: 1 },
    { pipeline: 'vibration', repaired: 5 },
  ]);

  const pump = lines.find((line) => line.asset === 'AE0520');
  const thisWeek = earlier.filter(({ time }) => time >= '2026-03-08');
  expect(pump.alarms).toBe(count(thisWeek, /0520/));
  expect([pump.downtime > pump.downtime_before, pump.availability < pump.availability_before]).toEqual([true, true]);
  expect([pump.alarms > pump.alarms_before, pump.repairs > pump.repairs_before, pump.oee < pump.oee_before]).toEqual([
    true,
    true,
    true,
  ]);
});

itLong('starts afresh in its own folder, and ends with the command that opens the page', async () => {
  const folder = tempFolder();
  await cli({}, 'demo', folder);
  const { status, out } = await cli({}, 'demo', folder);
  expect([status, out]).toEqual([0, expect.stringMatching(/Decisions: 3 accepted[^]*\n {2}cd .* serve\n$/)]);
});

it("keeps out of somebody's folder", async () => {
  const folder = tempFolder();
  writeFileSync(join(folder, 'mine.txt'), '');
  expect(await cli({}, 'demo', folder)).toMatchObject({ status: 2, err: expect.stringContaining('holds other files') });
  expect(readdirSync(folder)).toEqual(['mine.txt']);
});
