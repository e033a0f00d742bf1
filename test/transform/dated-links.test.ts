import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { FILES, fixture } from '../support/fixture.js';

const DATED = {
  name: 'asset',
  query: 'SELECT tag, asset, since, till FROM spans',
  input: { tag: 'tag' },
  output: { asset: 'asset' },
  during: { time: 'at', from: 'since', until: 'till' },
};
const COLUMNS = { id: 'integer', tag: 'string', at: 'timestamp' };
const MOVED = `('a', 'P1', NULL, '2024-02-01'), ('a', 'P3', '2024-03-01', NULL)`;

/** Rows 1 to 3 of the tag `a`, in the middle of January, February and March. */
async function dated(lookup = {}, links = MOVED, fields = {}, type = 'DATE') {
  const f = await fixture({ lookups: [{ ...DATED, ...lookup }], ...fields }, COLUMNS);
  await f.sql(
    `CREATE TABLE spans (tag NVARCHAR(9), asset NVARCHAR(9), since ${type}, till ${type}); INSERT spans VALUES ${links}`,
  );
  await f.table.insert(...[1, 2, 3].map((id) => ({ id, tag: 'a', at: `2024-0${id}-15 08:00:00` })));
  return { ...f, assets: async () => (await f.rows('id, asset')).map(([, asset]) => asset) };
}

it('tells a gap from an unknown name, and holds a decision for all times', async () => {
  const f = await dated({ many: 'error' });
  await f.table.insert(...[1, 2, 3].map((month) => ({ id: 3 + month, tag: 'A ', at: `2024-0${month}-15 08:00:00` })));
  await f.pass();
  expect((await f.cli('unmatched', 'p', '--json')).json()).toMatchObject([
    { input: { tag: 'A ' }, rows: 3, suggestions: [{ input: { tag: 'a' } }] },
    { input: { tag: 'a' }, rows: 1, gap: true, suggestions: [] },
  ]);
  expect((await f.cli('unmatched', 'p', '--csv')).out.trim().split('\n')).toHaveLength(2);
  expect(await f.cli('accept', 'p', '--input', 'tag=A ', '--as', 'tag=a')).toMatchObject({ status: 0 });
  expect(await f.pass()).toMatchObject({ repaired: 2 });
  expect(await f.assets()).toEqual(['P1', null, 'P3', 'P1', null, 'P3']);
  expect((await f.cli('unmatched', 'p')).out.match(/a gap/g)).toHaveLength(2);
});

it('explains the span or the gap, and counts the rows that wait', async () => {
  const f = await dated();
  await f.pass();
  const explain = async (id) => (await f.cli('explain', 'p', '--key', `id=${id}`)).out;
  expect(await explain(3)).toContain(
    '2024-03-15T08:00:00Z, is within the link that holds from 2024-03-01T00:00:00Z on',
  );
  expect(await explain(2)).toContain('no link from 2024-02-01T00:00:00Z until 2024-03-01T00:00:00Z');

  await f.sql(`UPDATE spans SET till = '2030-01-01' WHERE asset = 'P3'`);
  expect(await f.cli('status', '--check')).toMatchObject({ status: 0 });
  await f.sql(`UPDATE spans SET since = '2024-02-10' WHERE asset = 'P3'`);
  expect((await f.cli('status', '--check')).out).toContain('1 row waits for repair');
  expect(await explain(2)).toMatch(/now answers asset = P3.\s+.* holds from 2024-02-10T00:00:00Z until 2030/);
});

it.each(
  sampled(
    [
      [{}, `('a', 'P1', '2024-02-01', '2024-01-01')`, /tag=a that ends \(2024-01-01\) before it begins \(2024-02-01\)/],
      [
        { during: { time: 'tag', from: 'since' } },
        MOVED,
        /during\.time: tag is of type VARCHAR, which is no date or time/,
      ],
      [{ during: { time: 'at', from: 'asset' } }, MOVED, /whose asset is "P1", which is no date or time/],
      [{ during: { time: 'when', from: 'since' } }, MOVED, /during\.time: there is no column when/],
      [{ during: { time: 'at', from: 'start' } }, MOVED, /no column start/],
      [{ none: 'error' }, MOVED, /no answer for tag=a at 2024-02-15T08:00:00Z/],
      [{ many: 'error' }, `${MOVED}, ('a', 'P4', '2024-03-10', NULL)`, /2 answers for tag=a at 2024-03-15T08:00:00Z/],
    ],
    3,
  ),
)('fails with %j and the links %s, and stores nothing', async (lookup, links, message) => {
  const f = await dated(lookup, links);
  expect((await f.attempt()).error).toMatch(message);
  await expect(f.rows()).rejects.toThrow(/result/);
});

it('keeps the rows as they are while a changed link ends before it begins', async () => {
  const f = await dated();
  await f.pass();
  await f.sql(`UPDATE spans SET till = '2023-03-01' WHERE asset = 'P3'`);
  expect((await f.attempt()).error).toContain('before it begins');
  expect(await f.assets()).toEqual(['P1', null, 'P3']);
});

it('takes dates that are ISO text, and no other text', async () => {
  const f = await dated(
    {},
    `('a', 'P1', '', '2024-02-15T09:00:00+01:00'), ('a', 'P3', '2024-02-15 08:00', ' ')`,
    {},
    'NVARCHAR(30)',
  );
  await f.pass();
  expect(await f.assets()).toEqual(['P1', 'P3', 'P3']);
  await f.sql(`UPDATE spans SET since = '01/02/24' WHERE asset = 'P3'`);
  expect((await f.attempt()).error).toContain('whose since is "01/02/24"');
});

it('appends each row with the answer of its own time, and leaves it so', async () => {
  const f = await dated({}, MOVED, { targets: [{ type: 'sql', table: 'result', mode: 'append' }] });
  await f.pass();
  await f.sql(`UPDATE spans SET asset = 'P2' WHERE asset = 'P1'`);
  await f.table.insert({ id: 4, tag: 'a', at: '2023-01-01 00:00:00' });
  await f.pass();
  expect(await f.assets()).toEqual(['P1', null, 'P3', 'P2']);
});

it('stops a change of dates that would take most of the context, and lets a move pass', async () => {
  const f = await dated({}, `('a', 'P1', '2024-01-01', NULL)`);
  await f.table.insert(
    ...Array.from({ length: 20 }, (_, id) => ({ id: id + 10, tag: 'a', at: '2024-06-01 00:00:00' })),
  );
  await f.pass();
  await f.sql(`UPDATE spans SET till = '2024-05-01'`);
  expect((await f.attempt()).error).toContain('from 20 of the 23 rows');
  await f.sql(`INSERT spans VALUES ('a', 'P3', '2024-05-01', NULL)`);
  expect(await f.pass()).toMatchObject({ repaired: 20 });
});

it('reads only the files of the changed period, among thousands of spans', async () => {
  const f = await dated({ during: { time: 'at', from: 'since' } }, `('b', 'P0', NULL, NULL)`, {}, 'DATETIME2');
  await f.sql(
    `INSERT spans SELECT 'b', CONCAT('S', value), DATEADD(hour, value, '2024-01-01'), NULL FROM GENERATE_SERIES(0, 8000)`,
  );
  for (const month of [1, 6]) {
    const stats = {
      minValues: { at: `2024-0${month}-01T00:00:00.000Z` },
      maxValues: { at: `2024-0${month}-20T00:00:00.000Z` },
    };
    await f.table.append(
      `SELECT (${month * 1000} + i)::INT AS id, 'b' AS tag, '2024-0${month}-01'::TIMESTAMPTZ + to_minutes(30 * i) AS "at" FROM range(900) t(i)`,
      stats,
    );
  }
  await f.pass();
  const wrong = `tag = 'b' AND asset <> CONCAT('S', DATEDIFF(hour, '2024-01-01', at))`;
  expect(
    await f.sql(`SELECT COUNT(asset) AS matched, SUM(CASE WHEN ${wrong} THEN 1 ELSE 0 END) AS wrong FROM result`),
  ).toEqual([{ matched: 1800, wrong: 0 }]);
  const january = JSON.parse(readFileSync(f.table.logPath(f.table.version - 1), 'utf8').split('\n')[1]).add.path;
  rmSync(join(f.table.folder, january));
  await f.sql(`UPDATE spans SET asset = 'other' WHERE since = '2024-06-02'`);
  expect(await f.pass()).toMatchObject({ repaired: 2 });
});

it('takes its dates from the history of a register that has none', async () => {
  const query = `SELECT tag, asset, dl_ts_delimited AS till,
                   NULLIF(dl_ts_captured, MIN(dl_ts_captured) OVER (PARTITION BY tag)) AS since FROM mounted`;
  const f = await dated({ query });
  const register = { source: { ...FILES, snapshot: true }, key: ['tag'], lookups: [] };
  f.define({ ...register, targets: [{ type: 'sql', table: 'mounted', mode: 'history' }] }, 'register');
  f.land('1.csv', 'tag,asset\na,P1\n');
  expect(await f.cli('run')).toMatchObject({ status: 0 });
  f.land('2.csv', 'tag,asset\na,P3\n');
  await f.table.insert({ id: 4, tag: 'a', at: '2199-01-01 00:00:00' });
  expect(await f.cli('run')).toMatchObject({ status: 0 });
  expect(await f.assets()).toEqual(['P1', 'P1', 'P1', 'P3']);
});
