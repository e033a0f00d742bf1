import { describe, expect, it, vi } from 'vitest';
import { EmbeddedTable } from '../../src/database/embedded/embedded-table.js';
import { MssqlTable } from '../../src/database/mssql/mssql-table.js';
import { Engine } from '../../src/workspace/engine.js';
import { LINKS, openPipeline } from './support.js';

const GUID = '6f9619ff-8b86-d011-b42d-00c04fc964ff';

describe.each(['embedded', 'server'])('%s', (kind) => {
  const open = (context, fields = {}, columns?) => openPipeline(kind, context, fields, columns);
  const quarantined = async (p) =>
    (await p.sql(`SELECT row_json FROM contextualizer_quarantine WHERE pipeline = '${p.name}'`))
      .map(({ row_json }) => JSON.parse(row_json).id)
      .sort();

  it('rebuilds a table with a GUID key in several shards, and changes nothing', async (context) => {
    const p = await open(context, {}, { id: 'string', tag: 'string' });
    await p.sql('CREATE TABLE @result (id UNIQUEIDENTIFIER PRIMARY KEY, tag NVARCHAR(9))');
    for (const digit of '123') await p.source.append(`SELECT '${digit}${GUID.slice(1)}' AS id, 'a' AS tag`);
    expect(await p.pass({ shardBytes: 1 })).toMatchObject({ inserted: 3 });
    expect(await p.pass({ full: true, shardBytes: 1 })).toMatchObject({ inserted: 0, updated: 0, deleted: 0 });
    expect(await p.rows('SELECT COUNT(*) AS n FROM @result')).toEqual([[3]]);
  });

  it('refuses two spellings of one key, and takes a key that changes its spelling', async (context) => {
    const p = await open(context, {}, { id: 'string', tag: 'string' });
    await p.sql('CREATE TABLE @result (id UNIQUEIDENTIFIER, tag NVARCHAR(9))');
    await p.source.insert({ id: GUID, tag: 'first' });
    await p.pass();
    await p.source.insert({ id: GUID.toUpperCase(), tag: 'second' });
    for (const full of [false, true]) expect((await p.attempt({ full })).error).toMatch(/takes for one/);
    expect(await p.rows('SELECT tag FROM @result')).toEqual([['first']]);
    await p.source.delete(({ id }) => id === GUID);
    expect(await p.pass()).toMatchObject({ inserted: 0, updated: 1, deleted: 0 });
    expect(await p.rows('SELECT tag FROM @result')).toEqual([['second']]);
  });

  it('updates the several rows of a key in place', async (context) => {
    const p = await open(context, { lookups: [LINKS] }, { id: 'integer', tag: 'string', v: 'integer' });
    await p.sql(`CREATE TABLE @links (tag VARCHAR(9), asset VARCHAR(9));
      CREATE TABLE @result (id INT, tag VARCHAR(9), v INT, asset VARCHAR(9), note VARCHAR(9))\nGO
      INSERT INTO @links VALUES ('a', 'X'), ('a', 'Y'), ('a', NULL)`);
    await p.source.insert({ id: 1, tag: 'a', v: 1 });
    await p.pass();
    await p.sql(`UPDATE @result SET note = COALESCE(asset, 'none')`);
    await p.source.update(() => true, { v: 2 });
    await p.pass();
    await p.sql(`DELETE FROM @links WHERE asset = 'X'`);
    await p.pass();
    await p.sql(`INSERT INTO @links VALUES ('a', 'A')`);
    await p.pass();
    expect(await p.rows('SELECT asset, v, note FROM @result')).toEqual([
      [null, 2, 'none'],
      ['A', 2, null],
      ['Y', 2, 'Y'],
    ]);
  });

  it('sets aside the rows that break a constraint, and stores each once it is corrected', async (context) => {
    const p = await open(context, {}, { id: 'integer', tag: 'string', v: 'integer', site: 'integer' });
    await p.sql(`CREATE TABLE @sites (id INT PRIMARY KEY)\nGO
      CREATE TABLE @result (id INT PRIMARY KEY, tag VARCHAR(9) NOT NULL UNIQUE, v INT CHECK (v > 0), site INT REFERENCES @sites (id))\nGO
      INSERT INTO @sites VALUES (1)`);
    const row = (id, more = {}) => ({ id, tag: `t${id}`, v: 1, site: 1, ...more });
    await p.source.insert(row(1), row(2));
    await p.pass();
    await p.source.insert(row(3, { v: 0 }), row(4), row(5, { tag: 't1' }), row(6, { site: 9 }), row(7));
    await p.source.update(({ id }) => id === 2, { v: -1 });
    expect((await p.attempt()).error).toMatch(
      /The row id=\d cannot be stored in .*, change the constraint, or set onInvalid/,
    );
    expect(await p.rows('SELECT id, v FROM @result')).toEqual([
      [1, 1],
      [2, 1],
    ]);

    p.define({ onInvalid: 'quarantine' });
    expect(await p.pass()).toMatchObject({ inserted: 2, quarantined: 4 });
    expect(await quarantined(p)).toEqual([2, 3, 5, 6]);
    await p.source.update(({ id }) => id === 3, { v: 3 });
    await p.source.update(({ id }) => id === 4, { v: 0 });
    expect(await p.pass()).toMatchObject({ inserted: 1, deleted: 1, quarantined: 1 });
    expect(await p.rows('SELECT id FROM @result')).toEqual([[1], [3], [7]]);
    expect(await quarantined(p)).toEqual([2, 4, 5, 6]);
  });

  it.for(['append', 'history'])('sets aside a row that breaks a constraint in mode %s', async (mode, context) => {
    const p = await open(context, { onInvalid: 'quarantine', targets: [{ type: 'sql', table: '@result', mode }] });
    await p.sql(`CREATE TABLE @result (id INT, tag VARCHAR(9) CHECK (tag <> 'bad'))`);
    await p.source.insert({ id: 1, tag: 'a' }, { id: 2, tag: 'bad' }, { id: 3 });
    expect(await p.pass()).toMatchObject({ inserted: 2, quarantined: 1 });
    expect(await quarantined(p)).toEqual([2]);
  });

  it('writes rows in the order that a foreign key to their own table needs', async (context) => {
    const p = await open(context, {}, { id: 'integer', parent: 'integer' });
    await p.sql('CREATE TABLE @result (id INT PRIMARY KEY, parent INT REFERENCES @result (id))');
    await p.source.insert({ id: 1, parent: 2 }, { id: 2, parent: 3 }, { id: 3 });
    await p.pass();
    await p.source.write([{ id: 1, parent: 4 }, { id: 2, parent: 3 }, { id: 3 }, { id: 4, parent: 3 }]);
    expect(await p.pass()).toMatchObject({ inserted: 1, updated: 1 });
    await p.source.write([{ id: 1, parent: 2 }, { id: 2, parent: 3 }, { id: 3 }]);
    expect(await p.pass()).toMatchObject({ updated: 1, deleted: 1 });
    expect(await p.rows('SELECT id, parent FROM @result')).toEqual([
      [1, 2],
      [2, 3],
      [3, null],
    ]);
  });

  it('names a row that cannot be deleted, and stores nothing', async (context) => {
    const p = await open(context, { onInvalid: 'quarantine' });
    await p.sql(
      'CREATE TABLE @result (id INT PRIMARY KEY, tag VARCHAR(9))\nGO\nCREATE TABLE @notes (id INT REFERENCES @result (id))',
    );
    await p.source.insert({ id: 1 }, { id: 2 });
    await p.pass();
    await p.sql('INSERT INTO @notes VALUES (2)');
    await p.source.write([{ id: 3 }]);
    expect((await p.attempt()).error).toMatch(/The row id=2 cannot be deleted from .*Remove the rows that refer to it/);
    expect(await p.rows('SELECT id FROM @result')).toEqual([[1], [2]]);
  });

  it('rolls back a statement that touches other rows than were planned', async (context) => {
    const p = await open(context);
    await p.sql('CREATE TABLE @result (id INT, tag VARCHAR(9))');
    await p.source.insert({ id: 1, tag: 'a' });
    await p.pass();
    await p.source.write([{ id: 1, tag: 'b' }, { id: 2 }]);
    // As if another writer deleted a row just after it was read.
    const { prototype } = kind === 'server' ? MssqlTable : EmbeddedTable;
    const { read } = prototype;
    vi.spyOn(prototype, 'read').mockImplementation(async function (this: never, selection) {
      const rows = await read.call(this, selection);
      return selection.columns.includes('tag')
        ? { columns: rows.columns, sql: `(FROM ${rows.sql} UNION ALL SELECT 2, 'gone')` }
        : rows;
    });
    expect((await p.attempt()).error).toMatch(/UPDATE on .* touched 1 rows where 2 were planned/);
    expect(await p.rows('SELECT id, tag FROM @result')).toEqual([[1, 'a']]);
  });

  it('leaves extra columns, triggers and child rows alone', async (context) => {
    context.skip(kind === 'embedded', 'the embedded database has no triggers or cascades');
    const p = await open(context, {}, { id: 'string', tag: 'string' });
    await p.sql(`IF @@VERSION LIKE '%Babelfish%' EXEC sp_babelfish_configure 'escape_hatch_rowversion', 'ignore'\nGO
      CREATE TABLE @log (deleted INT);
      CREATE TABLE @result (n INT IDENTITY, id UNIQUEIDENTIFIER PRIMARY KEY, tag VARCHAR(9), made INT NOT NULL DEFAULT 7,
        twice AS made * 2 PERSISTED, stamp ROWVERSION, doc XML, anything SQL_VARIANT)\nGO
      CREATE TABLE @notes (id UNIQUEIDENTIFIER REFERENCES @result (id) ON DELETE CASCADE)\nGO
      CREATE TRIGGER @trigger ON @result AFTER INSERT, UPDATE, DELETE AS BEGIN
        INSERT INTO @log SELECT COUNT(*) FROM deleted WHERE id NOT IN (SELECT id FROM inserted);
        INSERT INTO @log VALUES (0), (0);
      END`);
    await p.source.insert({ id: GUID, tag: 'a' });
    expect((await p.check()).problems).toEqual([]);
    await p.pass();
    await p.sql(`INSERT INTO @notes VALUES ('${GUID}'); UPDATE @result SET doc = '<a/>'`);
    await p.source.update(() => true, { tag: 'b' });
    expect(await p.pass()).toMatchObject({ updated: 1 });
    await p.pass({ full: true });
    expect(
      await p.rows('SELECT n, twice, tag, CONVERT(varchar(9), doc) AS doc FROM @result CROSS JOIN @notes'),
    ).toEqual([[1, 14, 'b', '<a/>']]);
    expect(await p.rows('SELECT SUM(deleted) AS n FROM @log')).toEqual([[0]]);
  });

  it('takes a name with its database, and makes a key that joins to other tables', async (context) => {
    const p = await open(context, {}, { id: 'string' });
    const [[database]] = kind === 'server' ? await p.rows('SELECT DB_NAME() AS name') : [['plant']];
    p.define({ targets: [{ type: 'sql', table: `[${database}].[dbo].[@result]` }] });
    await p.source.insert({ id: 'a' }, { id: 'b' });
    await p.pass();
    await p.sql(`CREATE TABLE @other (id NVARCHAR(9))\nGO\nINSERT INTO @other VALUES ('a')`);
    expect(await p.rows('SELECT COUNT(*) AS n FROM @result r JOIN @other o ON o.id = r.id')).toEqual([[1]]);
    if (kind === 'embedded') return;
    p.define({ targets: [{ type: 'sql', table: 'elsewhere.dbo.@result' }] });
    expect((await p.attempt()).error).toMatch(/of the database elsewhere, but the connection is to/);
  });

  it('writes a table through its synonym', async (context) => {
    context.skip(kind === 'embedded', 'the embedded database has no synonyms');
    const p = await open(context);
    await p.sql('CREATE TABLE @real (id INT)');
    await p.sql('CREATE SYNONYM @result FOR dbo.@real').catch(() => context.skip('the server has no synonyms'));
    await p.source.insert({ id: 1, tag: 'a' });
    await p.pass().finally(() => p.sql('DROP SYNONYM @result'));
    expect(await p.rows('SELECT id, tag FROM @real')).toEqual([[1, 'a']]);
  });
});

describe.each(['embedded', 'server'])('%s, in shards', (kind) => {
  it('reads a large SQL source in batches, and applies a large change and repair', async (context) => {
    const p = await openPipeline(kind, context, { source: { type: 'sql', table: '@staging' }, lookups: [LINKS] });
    const rows = Array.from({ length: 40 }, (_, id) => `(${id}, 't${id % 2}')`);
    await p.sql(`CREATE TABLE @staging (id INT, tag NVARCHAR(9)); INSERT @staging VALUES ${rows};
                 CREATE TABLE @links (tag NVARCHAR(9), asset NVARCHAR(9)); INSERT @links VALUES ('t0', 'A'), ('t1', 'B')`);
    vi.spyOn(Engine.prototype, 'loadShardMemoryBytes', 'get').mockReturnValue(1000);
    expect(await p.pass()).toMatchObject({ inserted: 40 });
    await p.sql(`UPDATE @staging SET tag = 't0' WHERE id >= 20; UPDATE @links SET asset = 'C' WHERE tag = 't1'`);
    expect(await p.pass({ shardMemoryBytes: 800 })).toMatchObject({ updated: 10, repaired: 10 });
    expect(await p.rows('SELECT asset, COUNT(*) AS n FROM @result GROUP BY asset')).toEqual([
      ['A', 30],
      ['C', 10],
    ]);
  });
});
