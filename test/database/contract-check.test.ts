import { randomUUID } from 'node:crypto';
import { describe, expect, it, onTestFinished } from 'vitest';
import { LINKS, openPipeline, server } from './support.js';

describe.each(['embedded', 'server'])('%s', (kind) => {
  it('names a column that nothing fills, and one that is narrower than the source', async (context) => {
    const p = await openPipeline(kind, context, {}, { id: 'long', tag: 'string' });
    await p.sql(
      `CREATE TABLE @result (id INT PRIMARY KEY, n INT IDENTITY, tag VARCHAR(9), site INT NOT NULL, made INT NOT NULL DEFAULT 1)`,
    );
    await p.source.insert({ id: 1, tag: 'a' });
    expect(await p.check()).toEqual({
      problems: [expect.stringMatching(/column site .* cannot be NULL, and nothing fills it/)],
      advice: [expect.stringMatching(/column id .* is int, which does not hold every bigint/)],
    });
  });

  it('counts a source row once in a summary, and each of its answers', async (context) => {
    const totals = { table: '@totals', by: ['site'], count: 'n', sum: { ids: 'id', twice: 'twice', weight: 'w' } };
    const p = await openPipeline(kind, context, {
      lookups: [{ ...LINKS, query: 'SELECT tag, asset, w FROM @links', output: { asset: 'asset', w: 'w' } }],
      derive: { site: "'x'", twice: 'id * 2' },
      targets: [{ type: 'sql', table: '@result', summaries: [{ ...totals, max: { last: 'asset' } }] }],
    });
    await p.sql(
      `CREATE TABLE @links (tag VARCHAR(9), asset VARCHAR(9), w INT)\nGO\nINSERT INTO @links VALUES ('a', 'A', 1), ('b', 'B1', 5), ('b', 'B2', 5)`,
    );
    await p.source.insert({ id: 100, tag: 'b' });
    await p.pass();
    await p.source.insert({ id: 1, tag: 'a' });
    await p.pass();
    expect(await p.rows('SELECT * FROM @totals')).toEqual([['x', '2', '101', '202', '11', 'B2']]);
    expect(await p.verify()).toEqual(['equal']);
  });

  it('names a key that a SQL source has twice', async (context) => {
    const p = await openPipeline(kind, context, { source: { type: 'sql', table: '@origin' } });
    await p.sql(
      `CREATE TABLE @origin (id INT, tag VARCHAR(9))\nGO\nINSERT INTO @origin VALUES (1, 'a'), (2, 'a'), (2, 'b')`,
    );
    expect((await p.check()).problems).toEqual([expect.stringContaining('different rows with the key id=2')]);
  });
});

describe('server', () => {
  it('prints the indexes that a key and a lookup lack, and is content once they are made', async (context) => {
    const lookups = [{ ...LINKS, query: 'SELECT l.name AS tag, asset FROM dbo.@links AS l' }];
    const p = await openPipeline('server', context, { lookups, key: ['tag'] });
    await p.sql(
      'CREATE TABLE @links (name VARCHAR(9), asset VARCHAR(9)); CREATE TABLE @result (id INT, tag NVARCHAR(MAX), asset VARCHAR(9))',
    );
    const { problems, advice } = await p.check();
    expect([problems, advice]).toEqual([
      [],
      [expect.stringMatching(/no index on its key/), expect.stringMatching(/^Lookup asset has no index/)],
    ]);
    for (const text of advice) await p.sql(text.split('Run: ')[1]);
    expect(await p.check()).toEqual({ problems: [], advice: [] });
  });

  it('refuses types that the server rewrites', async (context) => {
    const p = await openPipeline('server', context, { source: { type: 'sql', table: '@origin' } });
    await p.sql(
      'CREATE TABLE @origin (id INT, doc NVARCHAR(9), v SQL_VARIANT); CREATE TABLE @result (id INT PRIMARY KEY, doc XML)',
    );
    expect((await p.check()).problems).toEqual([
      expect.stringMatching(/v of the source is sql_variant/),
      expect.stringMatching(/doc .* is xml/),
    ]);
    expect((await p.attempt()).error).toMatch(/v of the source is sql_variant/);
    p.define({ source: { type: 'sql', query: "SELECT 1 AS id, N'<a/>' AS doc" } });
    expect((await p.attempt()).error).toMatch(/doc .* is xml/);
  });

  it('has a pass refuse a type that cannot be read exactly, and read times of six digits', async (context) => {
    const lookups = [{ ...LINKS, query: 'SELECT tag, v AS asset FROM @origin' }];
    const source = { type: 'sql', query: 'SELECT id, tag, at FROM @origin' };
    const p = await openPipeline('server', context, { source, lookups });
    await p.sql(
      `CREATE TABLE @origin (id INT, tag VARCHAR(9), at DATETIME2(7), v SQL_VARIANT)\nGO\nINSERT INTO @origin VALUES (1, 'a', '2024-01-01 00:00:00.123456', 1)`,
    );
    const { problems } = await p.check();
    expect(problems).toEqual([expect.stringMatching(/asset of its query is sql_variant/)]);
    expect((await p.attempt()).error).toBe(problems[0]);
  });

  it('prints the rights that the user lacks', async (context) => {
    const p = await openPipeline('server', context, {});
    await p.source.insert({ id: 1 });
    await p.pass();
    const password = `Aa1-${randomUUID()}`;
    await p
      .sql(`CREATE LOGIN @reader WITH PASSWORD = '${password}'`)
      .catch(() => context.skip('this login may not create others'));
    await p.sql('CREATE USER @reader FOR LOGIN @reader');
    const tables = (
      await p.rows(
        `SELECT name FROM sys.tables WHERE name LIKE 'contextualizer%' OR name IN ('table_commit_version', '@result')`,
      )
    ).flat();
    const grants = (verb, word) =>
      tables.map((table) => `${verb} SELECT, INSERT, DELETE ON ${table} ${word} @reader`).join(';');
    onTestFinished(
      async () => void (await p.sql(`${grants('REVOKE', 'FROM')}; DROP USER @reader; DROP LOGIN @reader`)),
    );
    await p.sql(grants('GRANT', 'TO'));
    const asReader = `${server};User Id=${p.name}_reader;Password=${password}`;
    const { problems } = await p.check(p.runtimeFor({ SQL_CONNECTION_STRING: asReader }));
    expect(problems).toContainEqual(expect.stringContaining(`GRANT UPDATE ON [dbo].[${p.name}_result] TO`));
    expect(problems.join()).not.toMatch(/GRANT (SELECT|INSERT|DELETE)/);
  });
});
