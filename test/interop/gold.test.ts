import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { fixture, GOLD } from '../support/fixture.js';

const COLUMNS = {
  id: 'integer',
  tag: 'string',
  day: 'date',
  seen: 'timestamp',
  amount: 'decimal(38,10)',
  raw: 'binary',
  list: { type: 'array', elementType: 'integer' },
};

const row = (id, tag = ['a b/ü%', 'c', null][id % 3]) => ({
  id,
  tag,
  day: `2024-01-0${1 + (id % 2)}`,
  seen: `2024-01-01T00:00:00.${String(id).padStart(6, '0')}`,
  amount: `1234567890123456789012345678.${String(id).padStart(10, '0')}`,
  raw: 'x',
  list: `[${id}]`,
});
const asRead = (one) => JSON.stringify({ ...one, raw: 'eA==', list: [one.id], local: one.seen });
const texts = (rows) =>
  rows
    .map((one) =>
      JSON.stringify(Object.fromEntries([...Object.keys(COLUMNS), 'local'].map((name) => [name, one[name]]))),
    )
    .sort();

it.each(
  ['merge', 'append', 'overwrite', 'history'].flatMap((mode) => [
    [mode, []],
    [mode, ['tag', 'day']],
  ]),
)('deltalake reads %s, partitioned by %j', async (mode, partitionBy) => {
  const f = await fixture({ derive: { local: 'seen::TIMESTAMP' }, targets: [{ ...GOLD, mode, partitionBy }] }, COLUMNS);
  const folder = join(f.folder, 'gold');
  const python = (action) =>
    JSON.parse(
      execFileSync(process.env.PYTHON ?? 'python3', ['test/interop/gold.py', action, folder], { encoding: 'utf8' }),
    );
  const inserted = [];
  const versions = [];
  const change = async (id) => {
    await f.table.insert(row(id));
    inserted.push(row(id));
    versions.push(row(id));
    await f.pass();
    if (id % 3 === 1)
      await f.table
        .update((one) => one.id === id - 1, { tag: 'moved' })
        .then(() => versions.push(row(id - 1, 'moved')));
    if (id % 5 === 4) await f.table.delete((one) => one.id === id - 2);
    await f.pass();
  };
  const expected = () =>
    ({ append: inserted, history: versions })[mode]?.map(asRead).sort() ?? f.table.rows.map(asRead).sort();

  for (let id = 0; id < 12; id++) await change(id);
  const { rows, changes, filtered } = python('changes');
  expect([texts(rows), filtered]).toEqual([expected(), 1]);
  const [added, removed] = [/insert|post/, /delete|pre/].map((type) =>
    texts(changes.filter((one) => type.test(one._change_type))),
  );
  expect(added).toEqual([...removed, ...expected()].sort());

  const log = readdirSync(join(folder, '_delta_log')).sort();
  for (const name of log.slice(
    0,
    log.findLastIndex((one) => one.includes('.checkpoint.')),
  ))
    rmSync(join(folder, '_delta_log', name));
  expect(readdirSync(join(folder, '_delta_log'))).not.toContain(log[0]);
  expect(texts(python('rows').rows)).toEqual(expected());

  python('compact');
  expect((await f.pass()).status).toBe('idle');
  for (const id of [12, 13, 14]) await change(id);
  expect(texts(python('rows').rows)).toEqual(expected());
});
