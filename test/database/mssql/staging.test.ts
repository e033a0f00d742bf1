import { expect, it } from 'vitest';
import { stage } from '../../../src/database/mssql/staging.js';
import { withWorkspace } from '../../../src/runtime/with-database.js';

it.each([
  ['short rows by their number', 25_000, 1, [20_000, 5000]],
  ['long rows by their bytes', 300, 2 ** 16, [128, 128, 44]],
])('limits a bulk load of %s', (_, count, length, expected) =>
  withWorkspace(async (workspace) => {
    const loads = [];
    const request = { bulk: async ({ rows }) => loads.push(rows.length) };
    const connection = { batch: async () => [], use: (work) => work(request) };
    const rows = await workspace.view(`SELECT repeat('x', ${length}) AS note FROM range(${count})`);
    expect(await stage({ connection, workspace } as never, rows)).toMatchObject({ rowCount: count });
    expect(loads).toEqual(expected);
  }),
);

it('gives the driver each value exactly', () =>
  withWorkspace(async (workspace) => {
    const loaded = [];
    const request = { bulk: async ({ rows }) => loaded.push(...rows) };
    const connection = { batch: async () => [], use: (work) => work(request) };
    const texts = ['\uFEFF', '', null, '\\N', '\\n', '\\', 'a\nb\r\n', '\0', '",\t', ' 😀'.repeat(30_000)];
    const rows = await workspace.view(
      `SELECT unnest(from_json('${JSON.stringify(texts)}', '["VARCHAR"]')) AS note, false AS flag,
         '\\x00\\xFF'::BLOB AS bytes, NULL::BLOB AS nothing, 9007199254740993 AS big, pow(2, 81) AS power`,
    );
    await stage({ connection, workspace } as never, rows);
    const others = [false, Buffer.from([0, 255]), null, '9007199254740993', 2 ** 81];
    expect(loaded.map((row) => row.with(5, Number(row[5])))).toEqual(texts.map((text) => [text, ...others]));
  }));
