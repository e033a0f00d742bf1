/** The main job, on plain tables. Each check carries on from what the one before it left. */
import { loadReport } from '../../definition/report.js';
import { runReport } from '../../reports/asset-report.js';
import { listUnmatched } from '../../review/unmatched.js';
import { decide } from '../../review/decide.js';
import { listDecisions } from '../../review/list-decisions.js';
import { expectEqual, expectRows } from '../check.js';
import { PREFIX, type Trial } from '../trial.js';

/** More than travel inside a statement, so the target gets a bulk load too. */
const PLAIN_READINGS = 400;

/** Neither a JavaScript number nor a Date can hold these. */
const EXACT = ['9007199254740993', '1234567890123456789012345678.0123456789', '2024-01-15T08:00:00.000001'];

const rowsPerAsset = (trial: Trial): Promise<unknown[][]> =>
  trial.rows('SELECT asset, COUNT(*) AS n FROM dbo.@linked GROUP BY asset');

export async function checkLookup(trial: Trial): Promise<string> {
  const plain = Array.from({ length: PLAIN_READINGS }, (_, id) => `(${id}, 'pu-1', 0.5, '2024-01-08T00:00:00')`);
  await trial.sql(`
    CREATE TABLE dbo.@readings (id bigint PRIMARY KEY, tag nvarchar(20), amount decimal(38,10), taken datetime2(6));
    CREATE TABLE dbo.@links (tag nvarchar(20), asset nvarchar(20))
    GO
    INSERT INTO dbo.@links VALUES ('pu-1', 'pump'), ('mx-1', 'mixer'), ('fl-1', 'filler');
    INSERT INTO dbo.@readings VALUES (${EXACT[0]}, 'mx-1', ${EXACT[1]}, '${EXACT[2]}'),
      (-1, 'PU-1', 2, '2024-01-16T00:00:00'), (-2, 'pu-1', 3, '2024-01-16T00:00:00'), ${plain.join(', ')}`);
  await trial.define('pipelines', '@readings', {
    source: { type: 'sql', table: 'dbo.@readings' },
    key: ['id'],
    lookups: [
      { name: 'asset', query: 'SELECT tag, asset FROM dbo.@links', input: { tag: 'tag' }, output: { asset: 'asset' } },
    ],
    targets: [{ type: 'sql', table: 'dbo.@linked' }],
  });
  await trial.pass('@readings', { inserted: PLAIN_READINGS + 3, unmatched: 1 });
  await trial.sql('UPDATE dbo.@readings SET amount = 4 WHERE id = -2; DELETE FROM dbo.@readings WHERE id = 0');
  await trial.pass('@readings', { inserted: 0, updated: 1, deleted: 1 });
  // PU-1 is not pu-1, whatever the database's collation says.
  expectRows('The lookup', await rowsPerAsset(trial), [
    ['pump', PLAIN_READINGS],
    ['mixer', 1],
    [null, 1],
  ]);
  expectRows('Exact values', await trial.rows(`SELECT id, amount, taken FROM dbo.@linked WHERE tag = 'mx-1'`), [EXACT]);
  return 'Passes loaded, updated and deleted rows, each with its asset and exact values.';
}

export async function checkRepair(trial: Trial): Promise<string> {
  await trial.sql(`UPDATE dbo.@links SET asset = 'blender' WHERE tag = 'mx-1'`);
  await trial.pass('@readings', { repaired: 1 });
  expectRows('The repair', await trial.rows(`SELECT asset FROM dbo.@linked WHERE tag = 'mx-1'`), [['blender']]);
  await trial.pass('@readings', { status: 'idle' });
  await trial.verify('@readings');
  return 'A stored row followed a changed link, and the target equals a recomputation.';
}

export async function checkReport(trial: Trial): Promise<string> {
  const measure = { pipeline: '@readings', asset: 'asset', time: 'taken' };
  await trial.define('reports', '@week', {
    assets: { query: `SELECT asset FROM dbo.@links WHERE tag <> 'mx-1'`, key: 'asset' },
    measures: { readings: measure, most: { ...measure, max: 'id' } },
  });
  const { runtime } = trial;
  const report = await runReport(runtime, loadReport(runtime, `${PREFIX}week`), {
    until: '2024-01-21',
    withTotals: true,
  });
  expectRows('The report', report.rows.map(Object.values), [
    ['filler', 0, 0, null, null],
    ['pump', 1, PLAIN_READINGS - 1, '-2', String(PLAIN_READINGS - 1)],
  ]);
  return 'The database counted two weeks for each asset.';
}

export async function checkDecisions(trial: Trial): Promise<string> {
  const { runtime } = trial;
  const pipeline = await trial.pipeline('@readings');
  const unmatched = await listUnmatched(runtime, pipeline);
  expectRows(
    'The list of unmatched names',
    unmatched.map(({ input }) => [input.tag]),
    [['PU-1']],
  );

  const assets = { 'pu-1': 'pump', 'fl-1': 'filler' };
  const outcomes = await Promise.allSettled(
    Object.keys(assets).map((tag) =>
      decide(runtime, pipeline, { decisions: [{ decision: 'accept', input: { tag: 'PU-1' }, as: { tag } }] }),
    ),
  );
  const refusals = outcomes.filter((outcome) => outcome.status === 'rejected');
  const failure = refusals.find(({ reason }) => !/already accepted/.test(String(reason)));
  if (failure) throw failure.reason;
  const stored = await listDecisions(runtime, pipeline);
  expectEqual('Two decisions at once, as stored and refused,', [stored.length, refusals.length], [1, 1]);

  await trial.pass('@readings', { repaired: 1 });
  const [, asset] = Object.entries(assets).find(([tag]) => tag === stored[0]?.as.tag) ?? [];
  expectRows('The decision', await trial.rows('SELECT asset FROM dbo.@linked WHERE id = -1'), [[asset]]);
  return 'Of two decisions about one name at once, one was stored, and its row followed.';
}
