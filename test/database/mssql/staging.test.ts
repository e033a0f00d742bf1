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
