import { describe, expect, it } from 'vitest';
import { runReport } from '../../src/reports/asset-report.js';
import { rowsOfAsset } from '../../src/reports/asset-rows.js';
import { LINKS, openPipeline, server } from './support.js';

describe.each(['embedded', 'server'])('%s', (kind) => {
  it('reports on a pipeline whose rows have several answers', async (context) => {
    const lookup = {
      ...LINKS,
      query: 'SELECT tag, asset, cause FROM @links',
      output: { asset: 'asset', cause: 'cause' },
    };
    const columns = { id: 'integer', tag: 'string', seen: 'timestamp', cost: 'decimal(20,4)' };
    const p = await openPipeline(kind, context, { lookups: [lookup] }, columns);
    await p.sql(`CREATE TABLE @links (tag nvarchar(9), asset nvarchar(9), cause nvarchar(9));
      INSERT INTO @links VALUES ('a', 'A', 'x'), ('a', 'A', 'y'), ('a', 'B', 'x'), ('c', 'C', 'x')`);
    await p.source.insert(
      { id: 1, tag: 'a', seen: '2024-01-08 00:00:00', cost: '1.2500' },
      { id: 2, tag: 'a', seen: '2024-01-09 00:00:00', cost: '2.2500' },
      { id: 3, tag: 'a', seen: '2024-01-07 23:59:59', cost: null },
    );
    await p.pass();
    const ofRows = { pipeline: p.name, asset: 'asset', time: 'seen' };
    const report = {
      name: 'r',
      file: 'r.yaml',
      assets: { query: `SELECT asset FROM ${p.name}_links`, key: 'asset' },
      measures: [
        { ...ofRows, name: 'n' },
        ...['sum', 'avg'].map((name) => ({ ...ofRows, name, aggregate: { kind: name, column: 'cost' } })),
      ],
    };
    const runtime = p.runtimeFor(kind === 'server' ? { SQL_CONNECTION_STRING: server } : {});
    const { rows, measures } = await runReport(runtime, report, { until: '2024-01-14', withTotals: true });
    expect(rows.map(Object.values)).toEqual([
      ['A', 2, 1, '3.5000', null, 1.75, null],
      ['B', 2, 1, '3.5000', null, 1.75, null],
      ['C', 0, 0, null, null, null, null],
    ]);
    expect(measures.map(({ totals }) => totals.current.figure)).toEqual([2, '3.5000', 1.75]);
    const newest = await rowsOfAsset(runtime, report, { until: '2024-01-14', measure: 'n', asset: 'B', limit: 1 });
    expect(newest).toMatchObject({ rows: [{ id: 2 }], hasMore: true });
  });
});
