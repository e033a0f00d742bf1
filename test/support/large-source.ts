import { ASSET_LOOKUP, fixture, GOLD, valuesOf } from './fixture.js';

/** Room for about twenty change rows, so that a few dozen make a large change. */
export const SMALL_SHARDS = { shardMemoryBytes: 1500 };

export const COLUMNS = { id: 'integer', site: 'string', n: 'integer', tag: 'string' };
export const BOTH_TARGETS = [{ type: 'sql', table: 'result' }, GOLD];

/** Rows whose ids are in order, or with a `stride` that has no factor in common with their count, in none. */
export const readings = (count, stride = 1) =>
  Array.from({ length: count }, (_, at) => (at * stride) % count).map((id) => ({
    id,
    site: `site ${id % 3}`,
    n: id,
    tag: ['a', 'a', 'b', 'c'][id % 4],
  }));

/** A pipeline that has loaded these rows. */
export async function loaded(fields = {}, rows: object[] = readings(40), settings = {}) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], targets: BOTH_TARGETS, ...fields }, COLUMNS, settings);
  await f.table.insert(...rows);
  await f.pass();
  return f;
}

const TIMES = ['dl_ts_captured', 'dl_ts_delimited', '_commit_timestamp', '_commit_version'];

const withoutTimes = (rows) =>
  rows.map((row) => ({
    ...Object.fromEntries(Object.entries(row).filter(([name]) => !TIMES.includes(name))),
    isCurrent: row.dl_ts_delimited?.startsWith('9999'),
  }));

/** All that the pipeline has stored, but for times and ids. */
export async function storedBy(f) {
  const tables = (await f.sql('SELECT name FROM sys.tables')).map(({ name }) => name);
  const rowsOf = (list, table) => (tables.includes(table) ? f.rows(list, table) : []);
  return {
    sql: tables.includes('result') ? valuesOf(withoutTimes(await f.sql('SELECT * FROM result'))) : [],
    gold: valuesOf(withoutTimes(await f.delta())),
    goldChanges: valuesOf(withoutTimes(await f.delta('gold', 0))),
    totals: await rowsOf('*', 'totals'),
    answers: await rowsOf('target_id, lookup, input, answer, row_count', 'contextualizer_answers'),
    hiddenKeys: await rowsOf('*', 'contextualizer_keys'),
    quarantine: await rowsOf('target, reason, row_json', 'contextualizer_quarantine'),
  };
}

export function countsOf({ inserted, updated, deleted, repaired, unmatched, quarantined }) {
  return { inserted, updated, deleted, repaired, unmatched, quarantined };
}
