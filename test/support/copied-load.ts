import { DuckDBInstance } from '@duckdb/node-api';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ASSET_LOOKUP, fixture, GOLD } from './fixture.js';
import { commitsOf, ofKind } from './gold.js';
import { countsOf } from './large-source.js';

export async function duck(sql) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(`SET TimeZone = 'UTC'; ${sql}`)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** A pipeline from the table in `source` to Gold. The tag `a` has one answer, `b` has two, and `c` none. */
export function pipelineToGold(fields = {}, settings = {}) {
  const source = { type: 'delta', url: '../source' };
  return fixture({ source, lookups: [ASSET_LOOKUP], targets: [GOLD], ...fields }, undefined, settings);
}

const addsOf = (folder) => commitsOf(folder).flatMap((actions) => ofKind(actions, 'add'));
const scanOf = (folder, adds) =>
  `read_parquet([${adds.map(({ path }) => `'${join(folder, decodeURIComponent(path))}'`)}], hive_partitioning = false)`;

/** How many rows are in composed files, whose schema has another name than DuckDB gives. */
async function countCopied(folder) {
  const [{ rows }] = await duck(
    `SELECT coalesce(sum(num_rows), 0)::INTEGER AS rows FROM parquet_file_metadata('${folder}/**/part-*.parquet')
     WHERE file_name IN (SELECT file_name FROM parquet_schema('${folder}/**/part-*.parquet') WHERE name = 'schema')`,
  );
  return rows;
}

/** Every count in the log must be exact, and no value may lie outside its bounds. */
export async function expectTrueStatistics(folder) {
  for (const add of addsOf(folder)) {
    const leavesOf = (counts, path = []) =>
      Object.entries(counts).flatMap(([name, inner]) =>
        typeof inner === 'object' ? leavesOf(inner, [...path, name]) : [[...path, name]],
      );
    const { nullCount, numRecords } = JSON.parse(add.stats);
    // JSON numbers are quoted first, so that none is rounded.
    const exact = add.stats.replace(
      /("(?:[^"\\]|\\.)*")|(-?\d[\d.e+-]*|true|false)/g,
      (_, text, number) => text ?? `"${number}"`,
    );
    const tests = leavesOf(nullCount).flatMap((path) => {
      const column = path.map((name) => `"${name}"`).join('.');
      const [nulls, min, max] = ['nullCount', 'minValues', 'maxValues']
        .map((part) => path.reduce((inner, name) => inner?.[name], JSON.parse(exact)[part]))
        .map((text) => (text === undefined ? undefined : `'${text.replaceAll("'", "''")}'`));
      return [
        `count(*) - count(${column}) = ${nulls}`,
        ...(min ? [`min(${column}) >= ${min}`] : []),
        ...(max ? [`max(${column}) <= ${max}`] : []),
      ];
    });
    const failed = [`count(*) = ${numRecords}`, ...tests].map(
      (test) => `CASE WHEN ${test} THEN NULL ELSE $$${test}$$ END`,
    );
    expect(await duck(`SELECT concat_ws(', ', ${failed}) AS failed FROM ${scanOf(folder, [add])}`)).toEqual([
      { failed: '' },
    ]);
  }
}

/**
 * Loads Gold, and a second table in the ordinary way, which any `where` brings about. Both must be the same.
 * Returns the number of rows that were copied, and the pass's counts.
 */
export async function expectSameAsOrdinary(f, fields = {}, options = {}) {
  const outcomes = [];
  for (const name of ['ordinary', 'gold']) {
    const [target] = fields.targets ?? [GOLD];
    const where = name === 'gold' ? fields.where : (fields.where ?? 'true');
    f.define({ ...fields, where, targets: [{ ...target, url: `../${name}` }] });
    const counts = countsOf(await f.pass(options));
    const folder = join(f.folder, name);
    const rows = scanOf(folder, addsOf(folder));
    outcomes.push({
      counts,
      types: await duck(`SELECT column_name, column_type FROM (DESCRIBE FROM ${rows})`),
      rows: await duck(`SELECT count(*), sum(hash(whole_row)) FROM ${rows} whole_row`),
    });
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
  for (const name of ['ordinary', 'gold']) await expectTrueStatistics(join(f.folder, name));
  expect(await countCopied(join(f.folder, 'ordinary'))).toBe(0);
  return { copied: await countCopied(join(f.folder, 'gold')), ...outcomes[1].counts };
}

/** The statistics of the files of Gold's first commit. */
export const firstStatistics = (f) =>
  ofKind(commitsOf(join(f.folder, 'gold'))[0], 'add').map(({ stats }) => JSON.parse(stats));
