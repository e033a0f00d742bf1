import assert from 'node:assert/strict';
import { command, inProject, restore, timed } from '../support/measure.js';
import { spark } from '../support/python.js';
import { deltaQuery, query } from '../support/tables.js';

const EXAMPLE = inProject('examples/game-history');
const digest = (rows) =>
  `SELECT count(*), sum(hash(game_id, white, black, turns, victory_status, year(dl_ts_delimited) = 9999)) FROM ${rows}`;

/** The history example. Spark reads the games from Parquet, which is quicker than any database. */
export async function history({ folder, turns, results }) {
  const settings = { PIPELINES_DIR: EXAMPLE, EMBEDDED_DB_PATH: `${folder}/db.duckdb`, GOLD_URL: folder };
  const steps = { 'History, first load': 'setup.sql', 'History, update': 'rename-status.sql' };
  for (let turn = 0; turn < turns; turn++) {
    restore(undefined, folder);
    for (const [title, script] of Object.entries(steps)) {
      await timed(command('sql', '--file', `${EXAMPLE}/${script}`), settings);
      results.add(`${title}: Contextualizer`, await timed(command('run'), settings));
      if (!spark) continue;
      await query(`COPY games TO '${folder}/games.parquet'`, settings.EMBEDDED_DB_PATH);
      results.add(`${title}: cold Spark`, await spark('history', `${folder}/games.parquet`, '', `${folder}/spark`));
      assert.deepEqual(await deltaQuery(`${folder}/games`, digest), await deltaQuery(`${folder}/spark`, digest));
    }
  }
  for (const title of Object.keys(steps))
    results.goal(`${title}: cold Spark / ours`, results.ratio(`${title}: cold Spark`, `${title}: Contextualizer`), {
      atLeast: 10,
    });
}
