import { expect, it } from 'vitest';
import { cli, fixture } from '../support/fixture.js';

const ASSETS = `CREATE TABLE Asset (ID int PRIMARY KEY, Name nvarchar(50), City nvarchar(50), Whole int) AS NODE;
  INSERT Asset VALUES (1, 'KB-10', 'Leeds', NULL), (2, 'PT-21', 'York', 1), (3, 'PT-22', 'York', 1), (4, 'PA-30', 'Hull', NULL),
    (5, 'PT-41', 'York', 4), (6, 'PT-42', 'York', 4);`;

const edges = (table, condition) => `CREATE TABLE ${table} AS EDGE;
  INSERT ${table} ($from_id, $to_id) SELECT a.$node_id, b.$node_id FROM Asset a, Asset b WHERE ${condition};`;
const PART_OF = edges('part_of', 'a.Whole = b.ID');

const ALIASES = `CREATE TABLE Alias (Name nvarchar(50)) AS NODE; CREATE TABLE identifies AS EDGE;
  INSERT Alias SELECT REPLACE(Name, '-', '/') FROM Asset;
  INSERT identifies ($from_id, $to_id) SELECT n.$node_id, a.$node_id FROM Alias n, Asset a WHERE n.Name = REPLACE(a.Name, '-', '/');`;
const aliasQuery = (answer) =>
  `SELECT n.Name AS tag, asset = a.${answer} FROM Alias n, identifies, Asset a WHERE MATCH(n-(identifies)->a)`;

const QUERY = 'SELECT a.Name AS tag, a.ID asset FROM Asset a';

async function plant(script, query = QUERY) {
  const f = await fixture({ lookups: [{ name: 'asset', query, input: { tag: 'tag' }, output: { asset: 'asset' } }] });
  await f.sql(ASSETS + script);
  await f.table.insert(...[21, 22, 41, 42].map((id) => ({ id, tag: `X_PT_${id}.PV` })));
  await f.pass();
  const run = (command, ...args) => cli(f.settings, command, 'p', ...args);
  const best = async () => (await run('unmatched', '--json')).json().map(({ suggestions }) => suggestions[0]);
  return { ...f, run, best };
}

it.each([
  ['edges to the parent', PART_OF, QUERY, 'part_of'],
  ['edges from the parent', edges('holds', 'b.Whole = a.ID'), QUERY, 'holds'],
  ['edges beside others', PART_OF + edges('feeds', 'b.ID = a.ID + 1'), QUERY, 'part_of'],
  ['edges between the answers of aliases', PART_OF + ALIASES, aliasQuery('ID'), 'part_of', 'KB/10'],
  [
    'edges behind a view',
    `${PART_OF}\nGO\nCREATE VIEW v AS SELECT Name, ID FROM Asset`,
    'SELECT Name tag, ID asset FROM v',
    'part_of',
  ],
  [
    "a plain table with the parent's id",
    'SELECT ID, Name, Whole AS Parent_ID INTO plain FROM Asset',
    'SELECT Name AS tag, ID AS asset FROM plain',
    'Parent_ID',
  ],
  [
    "a plain table with the parent's name",
    'SELECT a.Name AS tag, a.ID AS asset, b.Name AS ParentTag INTO plain FROM Asset a LEFT JOIN Asset b ON b.ID = a.Whole',
    'SELECT * FROM plain',
    'ParentTag',
  ],
])('finds the parent in %s', async (_, script, query, via, tag = 'KB-10') => {
  const [first] = await (await plant(script, query)).best();
  expect(first.parent).toEqual({ input: { tag }, answers: [{ asset: '1' }], answerCount: 1, via });
});

it.each([
  ['no edges', ''],
  ['two parents', edges('part_of', 'a.Whole IS NOT NULL AND b.Whole IS NULL')],
  ['edges both ways', edges('standby', 'a.Whole = b.Whole AND a.ID <> b.ID')],
  ['a few edges of another meaning', edges('feeds', 'a.ID = 2 AND b.ID = 4')],
  ['a chain of another meaning', edges('feeds', 'b.ID = a.ID + 1')],
  ['answers that many nodes share', edges('part_of', 'a.Whole = b.ID AND b.ID = 1') + ALIASES, aliasQuery('City')],
  ['a parent that the lookup leaves out', PART_OF, `${QUERY} WHERE Whole IS NOT NULL`],
])('shows no parent with %s', async (_, script, query) => {
  const [first] = await (await plant(script, query)).best();
  expect([first.input.tag, first.parent]).toEqual([expect.stringMatching(/^PT.21$/), undefined]);
});

it('lists the parent, follows accepted pairs to it, and follows the graph and a rejection', async () => {
  const f = await plant(PART_OF);
  const csv = async () => (await f.run('unmatched', '--csv')).out.replaceAll('"', '');
  expect((await f.run('unmatched')).out).toMatch(/suggestions +parent +answer\n.*\n.*PT-21 \(0.9\d*\) +KB-10 +2/);
  expect(await csv()).toMatch(/answer,parent\r?\nasset,,X_PT_21.PV,PT-21,1,0.9\d*,2,KB-10/);
  const decide = (verdict, id, name) => f.run(verdict, '--input', `tag=X_PT_${id}.PV`, '--as', `tag=${name}`);
  await decide('accept', 21, 'KB-10');
  await decide('accept', 22, 'KB-10');
  expect((await f.best())[2]).toMatchObject({ input: { tag: 'PA-30' }, part: { tag: 'PT-41' } });
  expect(await csv()).toMatch(/answer,part\r?\nasset,,X_PT_41.PV,PA-30,1,0.\d*,4,PT-41/);

  await f.sql(`DROP TABLE part_of; UPDATE Asset SET Whole = 1 WHERE ID = 5; ${PART_OF}`);
  await decide('reject', 42, 'PA-30');
  const [, , moved, rejected] = await f.best();
  expect([moved.input, rejected.input, rejected.parent]).toEqual([{ tag: 'KB-10' }, { tag: 'PT-42' }, undefined]);
});
