/** Node and edge targets over several passes, lookups that walk them, and the page's view of them. */
import { findNeighbourhood } from '../../inspect/neighbourhood.js';
import { expectEqual, expectRows, missingFeature } from '../check.js';
import { PREFIX, type Trial } from '../trial.js';

const PARENTS = `SELECT a.id, b.id AS parent FROM dbo.@asset a, dbo.@part_of e, dbo.@asset b WHERE MATCH(a-(e)->b)`;
const ANCESTORS = `SELECT a.id, LAST_VALUE(b.id) WITHIN GROUP (GRAPH PATH) AS ancestor
  FROM dbo.@asset a, dbo.@part_of FOR PATH e, dbo.@asset FOR PATH b WHERE MATCH(SHORTEST_PATH(a(-(e)->b)+))`;

export async function checkGraph(trial: Trial): Promise<string> {
  await trial
    .sql('CREATE TABLE dbo.@declared (id nvarchar(50) PRIMARY KEY) AS NODE')
    .catch(
      missingFeature(
        'The database cannot make a graph table',
        'Use Azure SQL, or SQL Server 2019 or later. Without it, keep your links in plain tables.',
      ),
    );
  await keepRegister(trial);
  await lookUpPaths(trial);
  const { nodes, edges } = await findNeighbourhood(trial.runtime, { name: `${PREFIX}line` });
  expectEqual('The graph view, as nodes and edges,', [nodes.length, edges.length], [3, 2]);
  return "Node and edge targets followed a register. MATCH, SHORTEST_PATH and the page's view read them.";
}

/** One node table is made by the pass, and the other was there. */
async function keepRegister(trial: Trial): Promise<void> {
  await trial.sql(`CREATE TABLE dbo.@register (id nvarchar(50) PRIMARY KEY, parent nvarchar(50), label nvarchar(50))
    GO
    INSERT INTO dbo.@register VALUES ('site', NULL, 'a'), ('@line', 'site', 'b'), ('pump', 'site', 'c'), ('fan', 'site', 'd')`);
  const end = (column: string): object => ({ table: 'dbo.@asset', input: { [column]: 'id' } });
  await trial.define('pipelines', '@register', {
    source: { type: 'sql', table: 'dbo.@register' },
    key: ['id'],
    targets: [
      { type: 'node', table: 'dbo.@asset' },
      { type: 'edge', table: 'dbo.@part_of', from: end('id'), to: end('parent') },
    ],
  });
  await trial.define('pipelines', '@declared', {
    source: { type: 'sql', query: `SELECT label AS id FROM dbo.@register` },
    key: ['id'],
    targets: [{ type: 'node', table: 'dbo.@declared' }],
  });
  const nodeId = (): Promise<unknown> => trial.rows(`SELECT $node_id AS node FROM dbo.@asset WHERE id = 'pump'`);

  await trial.pass('@register', { status: 'applied' });
  const before = await nodeId();
  await trial.sql(`UPDATE dbo.@register SET parent = '@line', label = 'e' WHERE id = 'pump';
    DELETE FROM dbo.@register WHERE id = 'fan'`);
  await trial.pass('@register', { status: 'applied' });
  await trial.pass('@register', { inserted: 0, updated: 0, deleted: 0 }, { full: true });
  await trial.pass('@register', { status: 'idle' });
  expectEqual('The id of an updated node', await nodeId(), before);
  expectRows('Counting the edges', await trial.rows('SELECT COUNT(*) AS n FROM dbo.@part_of'), [[2]]);
  await trial.verify('@register');
  await trial.pass('@declared', { inserted: 3 });
}

async function lookUpPaths(trial: Trial): Promise<void> {
  await trial.define('pipelines', '@paths', {
    source: { type: 'sql', query: `SELECT id FROM dbo.@register WHERE id = 'pump'` },
    key: ['id'],
    lookups: [
      { name: 'parent', query: PARENTS, input: { id: 'id' }, output: { parent: 'parent' } },
      { name: 'ancestor', query: ANCESTORS, input: { id: 'id' }, output: { ancestor: 'ancestor' } },
    ],
    targets: [{ type: 'sql', table: 'dbo.@paths' }],
  });
  await trial.pass('@paths', { inserted: 2 });
  await trial.pass('@paths', { status: 'idle' });
  const line = `${PREFIX}line`;
  expectRows('MATCH and SHORTEST_PATH', await trial.rows('SELECT parent, ancestor FROM dbo.@paths'), [
    [line, line],
    [line, 'site'],
  ]);
}
