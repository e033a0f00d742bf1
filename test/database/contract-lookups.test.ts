import { describe, expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { LINKS, openPipeline } from './support.js';

const GUID = '6f9619ff-8b86-d011-b42d-00c04fc964ff';

const MIXED_TYPES = [
  ['FLOAT', '730', 'string', ['730', '730.0', '7.3e2'], ['0730', '730.1']],
  ['FLOAT', '4711', 'decimal(38,18)', ['4711'], ['4711.000000000000000001']],
  ['FLOAT', '0.1', 'decimal(38,18)', ['0.1'], ['0.2']],
  ['DECIMAL(38,18)', '4711.1', 'double', [4711.1], [4711.2]],
  ['INT', '7', 'string', ['7'], ['007', '7.0', 'x']],
  ['INT', '7', 'double', [7], [7.5, 'NaN']],
  ['BIT', '1', 'string', ['true', '1'], ['yes']],
  ['VARCHAR(9)', `'730'`, 'double', [730], [73]],
  ['VARCHAR(9)', `'730.0'`, 'double', [730], [73]],
  ['VARCHAR(9)', `'730'`, 'long', [730], [73]],
  ['CHAR(10)', `'P-101'`, 'string', ['P-101', 'P-101     '], ['p-101', ' P-101']],
  ['UNIQUEIDENTIFIER', `'${GUID}'`, 'string', [GUID, GUID.toUpperCase()], [`${GUID}x`, 'x']],
  ['DATE', `'2024-01-02'`, 'timestamp', ['2024-01-02 00:00:00'], ['2024-01-02 00:00:01']],
];

describe.each(['embedded', 'server'])('%s', (kind) => {
  it.for(sampled(MIXED_TYPES))('finds %s %s by a %s', async ([type, literal, source, found, missed], context) => {
    const p = await openPipeline(kind, context, { lookups: [LINKS], drop: ['tag'] }, { id: 'integer', tag: source });
    await p.sql(`CREATE TABLE @links (tag ${type}, asset VARCHAR(9))`);
    await p.source.insert(...[...found, ...missed].map((tag, id) => ({ id, tag })));
    await p.pass();
    await p.sql(`INSERT INTO @links VALUES (${literal}, 'X')`);
    await p.pass();
    expect(await p.rows(`SELECT id FROM @result WHERE asset = 'X'`)).toEqual([...found].map((_, id) => [id]));
  });

  it('repairs every kind of change to an answer, also under a loose match', async (context) => {
    const p = await openPipeline(kind, context, { lookups: [{ ...LINKS, match: 'loose' }] });
    await p.sql('CREATE TABLE @links (tag VARCHAR(9), asset NVARCHAR(9))');
    await p.source.insert({ id: 1, tag: 'Ab ' }, { id: 2, tag: 'b\\"' }, { id: 3 });
    await p.pass();
    for (const [script, ...expected] of sampled([
      [`INSERT INTO @links VALUES (' aB', 'x'), ('B\\"', 'y')`, 'x', 'y'],
      [`UPDATE @links SET asset = UPPER(asset)`, 'X', 'Y'],
      [`UPDATE @links SET asset = asset + ' '`, 'X ', 'Y '],
      [`UPDATE @links SET asset = CASE WHEN asset LIKE 'X%' THEN 'Y ' ELSE 'X ' END`, 'Y ', 'X '],
      [`UPDATE @links SET asset = NULL`, null, null],
      [`UPDATE @links SET asset = 'null'`, 'null', 'null'],
    ])) {
      await p.sql(script);
      expect(await p.pass()).toMatchObject({ repaired: 2 });
      expect((await p.rows('SELECT id, asset FROM @result')).map(([, asset]) => asset)).toEqual([...expected, null]);
    }
  });

  it('repairs through a chain of lookups, and keeps its counts over several steps', async (context) => {
    const site = {
      name: 'site',
      query: 'SELECT tag, asset FROM @links',
      input: { asset: 'tag' },
      output: { site: 'asset' },
    };
    const p = await openPipeline(kind, context, { lookups: [LINKS, site] });
    await p.sql(`CREATE TABLE @links (tag VARCHAR(9), asset VARCHAR(9))\nGO
      INSERT INTO @links VALUES ('a', 'A'), ('b', 'B'), ('A', 'north'), ('B', 'south')`);
    await p.source.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'b' }, { id: 3, tag: 'a' });
    await p.pass();
    await p.sql(`UPDATE @links SET asset = 'east' WHERE asset = 'north'`);
    await p.source.update(({ id }) => id === 2, { tag: 'a' });
    await p.source.update(({ id }) => id === 3, { tag: 'c' });
    await p.pass({ step: { maxCommits: 1, maxBytes: Infinity } });
    expect(await p.rows('SELECT id, site FROM @result')).toEqual([
      [1, 'east'],
      [2, 'east'],
      [3, null],
    ]);
    expect(
      await p.rows(`SELECT input, CAST(row_count AS INT) AS n FROM contextualizer_answers
                    WHERE target_id IN (SELECT target_id FROM table_commit_version WHERE pipeline = '${p.name}')`),
    ).toEqual([
      ['["A"]', 2],
      ['["a"]', 2],
      ['["c"]', 1],
      ['[null]', 1],
    ]);
  });
});
