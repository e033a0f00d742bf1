import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { openDatabase, PLANT } from './support.js';

let database;
beforeEach(async () => {
  database = await openDatabase();
  await database.run(PLANT);
});
afterEach(() => database.close());

test('columns keep their declared type as a comment', async () => {
  await database.run(`CREATE SCHEMA ops
    GO
    CREATE TABLE ops.t (a NVARCHAR(50), b [datetime2](3), c NUMERIC(38, 10), d VARCHAR(MAX), CONSTRAINT pk PRIMARY KEY CLUSTERED (a ASC))
    ALTER TABLE ops.t ADD e BIT NOT NULL DEFAULT 0, f TINYINT`);
  const result = await database.connection.runAndReadAll(
    "SELECT comment FROM duckdb_columns() WHERE schema_name = 'ops'",
  );
  expect(result.getRows().flat()).toEqual([
    'nvarchar(50)',
    'datetime2(3)',
    'decimal(38,10)',
    'varchar(max)',
    'bit',
    'tinyint',
  ]);
});

test('INSERT without a column list keeps values exact and skips IDENTITY', async () => {
  const rows = await database.run(`
    CREATE TABLE t (a DECIMAL(38, 10), id BIGINT IDENTITY, b DATETIME2(6), c BIT, d VARBINARY(4), e NVARCHAR(9) DEFAULT N'none') AS NODE
    INSERT t VALUES (1234567890123456789.0123456789, '2999-12-31 23:59:59.000100', 1, 0x41, 'x')
    INSERT t (c, e) VALUES (0, DEFAULT)
    SELECT a, id, b, c, d, e FROM t ORDER BY id`);
  expect(rows).toEqual([
    ['1234567890123456789.0123456789', '1', '2999-12-31 23:59:59.0001', true, 'A', 'x'],
    [null, '2', null, false, null, 'none'],
  ]);
});

test.each([
  ["INSERT Alarm VALUES (1, 'again')", /primary key/i],
  ["INSERT Asset (Tag) VALUES (REPLICATE('x', 21))", /length\(Tag\) <= 20/],
  ['INSERT Missing VALUES (1)', /Missing does not exist/],
  ['INSERT Alarm VALUES (9)', /number of result columns/],
  ['INSERT belongs_to VALUES ((SELECT $node_id FROM Alarm WHERE ID = 9), NULL)', /NOT NULL/],
  ["CREATE UNIQUE INDEX ix ON Asset (Tag) INSERT Asset (Tag) VALUES ('A')", /duplicate key/i],
  ['CREATE INDEX ix ON Asset (Missing)', /Missing/],
  ['CREATE TABLE c (a INT REFERENCES Alarm (ID)) INSERT c VALUES (9)', /foreign key/i],
  ['CREATE TABLE r (RowId INT) DELETE r FROM r, Alarm', /rowid column/],
])('fails on %s', async (script, message) => {
  await expect(database.run(script)).rejects.toThrow(message);
});

test('UPDATE and DELETE choose rows with WHERE, FROM and MATCH', async () => {
  const rows = await database.run(`
    UPDATE Alarm SET Alarm_Type += '!' WHERE Alarm.ID = 3
    UPDATE a SET a.Alarm_Type = a.Alarm_Type + s.Tag FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s)
    DELETE b FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s) AND s.Tag = 'A'
    DELETE FROM Alarm FROM belongs_to b WHERE b.$from_id = Alarm.$node_id
    SELECT Alarm_Type FROM Alarm ORDER BY ID`);
  expect(rows).toEqual([['FireA'], ['Gas!']]);
});

test('a script guarded with IF is safe to run twice', async () => {
  const script = `SET NOCOUNT ON;
    IF OBJECT_ID(N'[dbo].[Site]', 'U') IS NULL
    BEGIN
      CREATE TABLE Site (ID INT IDENTITY, Name NVARCHAR(9)) AS NODE;
      INSERT Site VALUES ('first');
    END
    IF NOT EXISTS (SELECT 1 FROM Site WHERE Name = 'second') INSERT Site (Name) VALUES ('second');
    ELSE UPDATE Site SET Name = 'seen' WHERE ID = 2
    IF OBJECT_ID('Asset') IS NOT NULL DROP TABLE Asset
    IF NOT EXISTS (SELECT * FROM sys.tables WHERE name = 'Asset') CREATE TABLE Asset (ID INT IDENTITY)
    DROP VIEW IF EXISTS names
    GO
    CREATE VIEW names AS SELECT ID, Name FROM dbo.Site
    GO
    SELECT Name FROM names ORDER BY ID`;
  expect(await database.run(script)).toEqual([['first'], ['second']]);
  expect(await database.run(script)).toEqual([['first'], ['seen']]);
});

test('old edges do not attach to the nodes of a table that was made again', async () => {
  const rows = await database.run(`DROP TABLE Alarm CREATE TABLE Alarm (ID INT) AS NODE INSERT Alarm VALUES (1), (2)
    SELECT COUNT(*) FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s)`);
  expect(rows).toEqual([[0]]);
});

test('old edges do not attach to the nodes of an emptied table', async () => {
  const rows = await database.run(`TRUNCATE TABLE Alarm INSERT Alarm VALUES (1, 'Fire')
    SELECT COUNT(*) FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s)`);
  expect(rows).toEqual([[0]]);
});

test('a reopened file keeps generating ids', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'tsql-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  let rows;
  for (const script of [PLANT, "INSERT Asset VALUES ('E', NULL) SELECT ID FROM Asset WHERE Tag = 'e'"]) {
    const stored = await openDatabase(join(folder, 'plant.duckdb'));
    rows = await stored.run(script);
    stored.close();
  }
  expect(rows).toEqual([[30]]);
});
