import { utimesSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture, GOLD } from '../support/fixture.js';

const day = (number) => `2024-01-${String(number).padStart(2, '0')}`;
const OPEN = '9999-12-31';

describe.each(sampled([{ type: 'sql', table: 'result' }, GOLD]))('history in $type', (target) => {
  async function history(fields = {}) {
    const f = await fixture({ targets: [{ ...target, mode: 'history' }], ...fields });
    const all = async () =>
      (await (target.type === 'sql' ? f.sql('SELECT * FROM result') : f.delta())).sort(
        (a, b) => a.id - b.id || a.dl_ts_captured.localeCompare(b.dl_ts_captured),
      );
    return {
      ...f,
      all,
      versions: async (column = 'tag') =>
        (await all()).map((row) => [row[column], row.dl_ts_captured.slice(0, 10), row.dl_ts_delimited.slice(0, 10)]),
      /** Makes these rows the table, on a day of January. */
      async on(number, ...rows) {
        await f.table.write(rows);
        utimesSync(f.table.logPath(f.table.version), new Date(day(number)), new Date(day(number)));
      },
    };
  }

  it.each(sampled([3, 1, 99]))('keeps every commit at its time, with a pass every %i', async (interval) => {
    const f = await history();
    await f.pass();
    for (const [index, tag] of ['A', 'B', 'A', 'A', '', null, undefined, 'A'].entries()) {
      await f.on(index + 1, ...(tag === undefined ? [] : [{ id: 1, tag }]));
      if (index % interval === 0) await f.pass();
    }
    await f.pass();
    const expected = [
      ['A', day(1), day(2)],
      ['B', day(2), day(3)],
      ['A', day(3), day(5)],
      ['', day(5), day(6)],
      [null, day(6), day(7)],
      ['A', day(8), OPEN],
    ];
    expect(await f.versions()).toEqual(expected);
    expect(new Set((await f.all()).map((row) => row.dl_hash)).size).toBe(4);
    for (const options of [{ fromVersion: 1 }, { full: true }]) await f.pass(options);
    expect(await f.versions()).toEqual(expected);
  });

  it('never overlaps, though commit times repeat or go back', async () => {
    const f = await history({ source: { type: 'delta', url: '../silver', startingVersion: 0 } });
    for (const [number, tag] of [
      [5, 'A'],
      [5, 'B'],
      [2, 'C'],
    ])
      await f.on(number, { id: 1, tag });
    await f.pass();
    expect((await f.all()).map((row) => [row.tag, row.dl_ts_captured.slice(8), row.dl_ts_delimited.slice(8)])).toEqual([
      ['A', '05T00:00:00.000000Z', '05T00:00:00.000001Z'],
      ['B', '05T00:00:00.000001Z', '05T00:00:00.000002Z'],
      ['C', '05T00:00:00.000002Z', '31T00:00:00.000000Z'],
    ]);
  });

  it('opens a version when the graph changes', async () => {
    const f = await history({ lookups: [ASSET_LOOKUP] });
    await f.on(1, { id: 1, tag: 'b' });
    await f.pass();
    await f.sql(`DELETE links WHERE asset = 'B2'`);
    expect(await f.attempt({}, { ...f.runtime, now: () => Date.parse(day(9)) })).toMatchObject({ repaired: 1 });
    expect((await f.versions('asset')).sort()).toEqual([
      ['B1', day(1), day(9)],
      ['B1', day(9), OPEN],
      ['B2', day(1), day(9)],
    ]);
    expect((await f.cli('explain', 'p', '--key', 'id=1', '--json')).json()).toMatchObject([
      { written: [{ asset: 'B1' }] },
    ]);
  });

  it.each([
    ['--full', (f) => f.pass({ full: true })],
    ['an edit', (f) => (f.define({ where: 'id > 0' }), f.pass())],
  ])('loses no waiting commit to %s', async (_, rebuild) => {
    const f = await history();
    await f.on(1, { id: 1, tag: 'A' });
    await f.pass();
    await f.on(2, { id: 1, tag: 'B' });
    await f.on(3, { id: 1, tag: 'C' });
    await rebuild(f);
    expect(await f.versions()).toEqual([
      ['A', day(1), day(2)],
      ['B', day(2), day(3)],
      ['C', day(3), OPEN],
    ]);
  });

  it('gets past vacuumed commits with --full, and past one that the next corrects', async () => {
    const f = await history();
    await f.on(1, { id: 1, tag: 'A' });
    await f.pass();
    await f.on(2, { id: 1, tag: 'B' });
    await f.on(3, { id: 1, tag: 'C' });
    f.table.vacuum();
    expect((await f.attempt()).error).toMatch(/--full/);
    await f.pass({ full: true });
    await f.on(4, { id: 1, tag: 'C' }, { id: 1, tag: 'rival' });
    await f.on(5, { id: 1, tag: 'D' });
    await f.on(6, { id: 1, tag: 'E' });
    await f.pass();
    expect(await f.versions()).toEqual([
      ['A', day(1), day(3)],
      ['C', day(3), day(5)],
      ['D', day(5), day(6)],
      ['E', day(6), OPEN],
    ]);
  });

  it('is not destroyed by a change of mode', async () => {
    const f = await history();
    await f.on(1, { id: 1, tag: 'A' });
    await f.pass();
    f.define({ targets: [target] });
    expect((await f.attempt({ full: true })).error).toMatch(/holds history/);
  });
});

it.each([
  [`id INT, tag NVARCHAR(9)); INSERT result VALUES (1, 'a'`, /no column dl_ts_captured/],
  ['id INT, dl_ts_captured DATETIME', /dl_ts_captured of result is datetime/],
])('refuses the table %s', async (columns, message) => {
  const f = await fixture({ targets: [{ type: 'sql', table: 'result', mode: 'history' }] });
  await f.sql(`CREATE TABLE result (${columns})`);
  expect((await f.attempt()).error).toMatch(message);
});
