import assert from 'node:assert/strict';
import { command, restore, timed } from '../support/measure.js';
import { createLinks, definePipeline, deltaQuery, DIGEST, query, Silver } from '../support/tables.js';

const DATED = {
  name: 'asset',
  query: 'SELECT tag, asset, since, till FROM spans',
  input: { tag: 'tag' },
  output: { asset: 'asset' },
  during: { time: 'seen', from: 'since', until: 'till' },
};

/** A lookup whose every tag has three dated links, against a plain one; then one sensor moves. */
export async function dated({ folder, rows, turns, results }) {
  const silver = await Silver.create(`${folder}/silver`, rows);
  const at = (share) => `make_timestamp(((1700000000 + ${rows} * ${share}) * 1e6)::BIGINT)`;
  const spans = `SELECT tag, asset || '-' || part, CASE WHEN part > 0 THEN ${at('(part + hash(tag) % 100 / 200) / 3')} END,
                   CASE WHEN part < 2 THEN ${at('(part + 1 + hash(tag) % 100 / 200) / 3')} END FROM links, range(3) t(part)`;
  const bounded = `SELECT tag AS linked, asset, coalesce(since, '1900-01-01') AS since, coalesce(till, '2200-01-01') AS till FROM '${folder}/spans.parquet'`;
  const joined = (source) =>
    `SELECT ${DIGEST} FROM ${source} LEFT JOIN (${bounded}) ON linked = tag AND since <= seen::TIMESTAMP AND seen::TIMESTAMP < till`;
  const work = `${folder}/work`;
  for (const [kind, target] of Object.entries({
    Gold: { type: 'delta', url: '../gold' },
    Embedded: { type: 'sql', table: 'result' },
  })) {
    const define = (fields) =>
      definePipeline(work, { source: { type: 'delta', url: silver.folder }, targets: [target], ...fields });
    const settings = define();
    const inDatabase = (sql) => query(sql, settings.EMBEDDED_DB_PATH);
    if (kind === 'Gold') {
      await createLinks(settings);
      await timed(
        command('sql', 'CREATE TABLE spans (tag NVARCHAR(50), asset NVARCHAR(50), since DATETIME2, till DATETIME2)'),
        settings,
      );
      await inDatabase(`INSERT INTO spans ${spans}`);
      restore(work, `${folder}/empty`);
    }
    const run = async (name) => results.add(`${kind}: ${name}`, await timed(command('run'), settings));
    const check = async () => {
      await inDatabase(`COPY spans TO '${folder}/spans.parquet'`);
      const stored = kind === 'Gold' ? deltaQuery(`${work}/gold`) : inDatabase(`SELECT ${DIGEST} FROM result`);
      assert.deepEqual(await stored, await deltaQuery(silver.folder, joined));
    };
    for (let turn = 0; turn < turns; turn++) {
      restore(`${folder}/empty`, work);
      define();
      await run('plain load');
      restore(`${folder}/empty`, work);
      define({ lookups: [DATED] });
      await run('dated load');
      await check();
      await inDatabase(
        `UPDATE spans SET till = ${at(0.9)} WHERE tag = 'TAG-1' AND till IS NULL; INSERT INTO spans VALUES ('TAG-1', 'MOVED', ${at(0.9)}, NULL)`,
      );
      await run('one sensor moves');
      await check();
    }
    results.goal(`${kind}: dated / plain load`, results.ratio(`${kind}: dated load`, `${kind}: plain load`), {
      atMost: 1.5,
    });
    results.goal(
      `${kind}: one sensor moves / dated load`,
      results.ratio(`${kind}: one sensor moves`, `${kind}: dated load`),
    );
  }
}
