import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openDatabase, PLANT } from './support.js';

let database;
beforeAll(async () => {
  database = await openDatabase();
  await database.run(PLANT);
});
afterAll(() => database.close());

/** Runs `work` in a transaction that is rolled back, so that the tests can share one database. */
const undone = (work) => database.database.transaction(work, { rollBack: true });
const rowsOf = (script) => undone(() => database.run(script));
const linesOf = (script) => undone(() => database.lines(script));

test('columns keep their declared type as a comment', async () => {
  await database.run(`CREATE SCHEMA ops
    GO
    CREATE TABLE ops.t (a NVARCHAR(50), b [datetime2](3), c NUMERIC(38, 10), d VARCHAR(MAX), CONSTRAINT pk PRIMARY KEY CLUSTERED (a ASC))
    ALTER TABLE ops.t ADD e BIT NOT NULL DEFAULT 0, f TINYINT`);
  const result = await database.workspace.connection.runAndReadAll(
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
  const rows = await rowsOf(`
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
  ["INSERT Asset (Tag) VALUES (REPLICATE('x', 21))", /too long for dbo.Asset.Tag, which is varchar\(20\)/],
  ['INSERT Missing VALUES (1)', /Missing does not exist/],
  ['INSERT Alarm VALUES (9)', /given 1 values for 2 columns/],
  ["INSERT Alarm VALUES (8, 1), (9, 'a')", /'a' cannot be converted to int/],
  ["INSERT Asset (ID, Tag) VALUES (1, 'a')", /SET IDENTITY_INSERT/],
  ['INSERT Asset (Props) VALUES (NULL)', /Asset.Tag does not allow NULL/],
  [
    'INSERT belongs_to VALUES ((SELECT $node_id FROM Alarm WHERE ID = 9), NULL)',
    /an edge of belongs_to has no \$from_id/,
  ],
  ["INSERT belongs_to VALUES ('Fire', 'A')", /'Fire' is not an id that \$from_id can hold/],
  ['INSERT belongs_to SELECT $edge_id, $to_id FROM feeds', /is not an id/],
  ['INSERT Alarm ($node_id, ID) SELECT $node_id, ID + 5 FROM Alarm', /duplicate key/],
  [
    "CREATE UNIQUE INDEX ix ON Asset (Tag) INSERT Asset (Tag) VALUES ('a ')",
    /duplicate key in dbo.Asset, which ix forbids/,
  ],
  ['CREATE TABLE u (a int UNIQUE) INSERT u VALUES (NULL), (NULL)', /\(a\) = \(NULL\) would be a duplicate key/],
  ["CREATE TABLE u (a varchar(9) PRIMARY KEY) INSERT u VALUES ('a'), ('A')", /duplicate key/],
  ['ALTER TABLE Asset ADD UNIQUE (Props)', /cannot be part of a key/],
  ['ALTER TABLE Alarm ADD CONSTRAINT small CHECK (ID < 3)', /\(ID\) = \(3\) breaks the CHECK constraint small/],
  ["ALTER TABLE Alarm ADD note char(1) UPDATE Alarm SET note = 'ab'", /too long/],
  ['ALTER TABLE Alarm ADD note int NOT NULL', /does not allow NULL/],
  ['ALTER TABLE Alarm DROP COLUMN ID', /depends on the column ID/],
  ['CREATE TABLE c (a int REFERENCES Alarm) INSERT c VALUES (1) DELETE Alarm', /rows of dbo.c still refer/],
  ['CREATE TABLE c (a int REFERENCES Alarm) DROP TABLE Alarm', /refers to dbo.Alarm/],
  ['ALTER TABLE feeds ADD CONNECTION (Alarm TO Asset)', /must lead from dbo.Alarm to dbo.Asset/],
  ['ALTER TABLE feeds ADD CONNECTION (Asset TO Asset) DELETE Asset', /rows of dbo.feeds still refer/],
  ['MERGE Alarm USING Asset ON 1 = 1 WHEN MATCHED THEN UPDATE SET Alarm_Type = Tag;', /change a row twice/],
  ['CREATE TRIGGER t ON Alarm AFTER DELETE AS SELECT 1\nGO\nDELETE Alarm', /line 3: .*running the trigger t/],
  ['CREATE INDEX ix ON Asset (Missing)', /Missing/],
  ['CREATE TABLE c (a INT REFERENCES Alarm (ID)) INSERT c VALUES (9)', /foreign key/i],
  ['CREATE TABLE r (RowId INT) DELETE r FROM r, Alarm', /rowid column/],
])('fails on %s', async (script, message) => {
  await expect(rowsOf(script)).rejects.toThrow(message);
});

test('UPDATE and DELETE choose rows with WHERE, FROM and MATCH', async () => {
  const rows = await rowsOf(`
    UPDATE Alarm SET Alarm_Type += '!' WHERE Alarm.ID = 3
    UPDATE a SET a.Alarm_Type = a.Alarm_Type + s.Tag FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s)
    DELETE b FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s) AND s.Tag = 'A'
    DELETE FROM Alarm FROM belongs_to b WHERE b.$from_id = Alarm.$node_id
    SELECT Alarm_Type FROM Alarm ORDER BY ID`);
  expect(rows).toEqual([['FireA'], ['Gas!']]);
});

test.each([
  ['a fraction is cut off in an integer column', 'INSERT Alarm (ID) VALUES (7.9) SELECT MAX(ID) FROM Alarm', ['7']],
  [
    'a date is read as in SQL Server',
    "CREATE TABLE d (a date) INSERT d VALUES ('9/15/2011'), ('20240201') SELECT a FROM d WHERE a > '1/1/2020'",
    ['2024-02-01'],
  ],
  [
    'IDENTITY goes on after the values that were given',
    "SET IDENTITY_INSERT Asset ON INSERT Asset (ID, Tag) VALUES (100, 'x') SET IDENTITY_INSERT Asset OFF INSERT Asset (Tag) VALUES ('y') SELECT SCOPE_IDENTITY(), ID FROM Asset WHERE Tag = 'y'",
    ['105 105'],
  ],
  [
    'a default draws from a sequence once for each row',
    'CREATE SEQUENCE s START WITH 5 CREATE TABLE q (a int DEFAULT NEXT VALUE FOR s, b int) INSERT q (b) VALUES (1), (2) SELECT a FROM q',
    ['5', '6'],
  ],
  [
    'a view may be sorted with TOP 100 PERCENT',
    'CREATE VIEW v AS SELECT TOP (100) PERCENT ID FROM Alarm ORDER BY ID\nGO\nSELECT COUNT(*) FROM v',
    ['3'],
  ],
  [
    'DELETE removes duplicates through a WITH query',
    'WITH copies AS (SELECT ROW_NUMBER() OVER (PARTITION BY ID / 20 ORDER BY ID) AS n FROM Asset) DELETE FROM copies WHERE n > 1 SELECT Tag FROM Asset ORDER BY 1',
    ['A', 'C'],
  ],
  [
    'TRUNCATE starts IDENTITY again',
    "TRUNCATE TABLE Asset INSERT Asset (Tag) VALUES ('x') SELECT ID FROM Asset",
    ['10'],
  ],
  [
    'ids may be written out',
    `INSERT Alarm ($node_id, ID) VALUES (NODE_ID_FROM_PARTS(OBJECT_ID('Alarm'), 50), 4) INSERT Alarm (ID) VALUES (5)
     INSERT belongs_to VALUES ('{ "id": 51, "type": "node", "schema": "dbo", "table": "alarm" }', '{"type":"node","schema":"dbo","table":"Asset","id":3}')
     SELECT a.ID FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s) AND s.Tag = 'D'`,
    ['5'],
  ],
  [
    'deletes cascade through foreign keys and edge constraints',
    `CREATE TABLE site (id int PRIMARY KEY) INSERT site VALUES (1), (2), (3)
     ALTER TABLE Alarm ADD FOREIGN KEY (ID) REFERENCES site ON DELETE CASCADE ON UPDATE NO ACTION
     ALTER TABLE belongs_to ADD CONSTRAINT ends CONNECTION (Alarm TO Asset) ON DELETE CASCADE
     DELETE site WHERE id = 1 SELECT COUNT(*), (SELECT COUNT(*) FROM belongs_to) FROM Alarm`,
    ['2 1'],
  ],
  [
    'a row may refer to another of its statement',
    'CREATE TABLE p (id int PRIMARY KEY, up int REFERENCES p) INSERT p VALUES (2, 1), (1, NULL) SELECT COUNT(*) FROM p',
    ['2'],
  ],
  [
    'a filtered, disabled or dropped key lets duplicates in',
    `CREATE TABLE u (a int, b int CONSTRAINT one UNIQUE, c int) CREATE UNIQUE INDEX some_a ON u (a) WHERE a IS NOT NULL CREATE UNIQUE INDEX all_c ON u (c)
     ALTER INDEX all_c ON u DISABLE ALTER TABLE u DROP CONSTRAINT one INSERT u VALUES (NULL, 1, 1), (NULL, 1, 1) SELECT COUNT(*) FROM u`,
    ['2'],
  ],
  [
    'a computed column follows its row',
    "CREATE TABLE k (a int, twice AS CONCAT(a, 'x', a) PERSISTED, b int) INSERT k VALUES (1, 0), (2, 0) UPDATE k SET a = 3 WHERE twice = '2X2' SELECT * FROM k ORDER BY a",
    ['1 1x1 0', '3 3x3 0'],
  ],
  [
    'a column with a binary collation tells a from A',
    "CREATE TABLE b (k varchar(9) COLLATE Latin1_General_BIN2 PRIMARY KEY) INSERT b VALUES ('a'), ('A') SELECT COUNT(DISTINCT k), SUM(IIF(k LIKE 'a', 1, 0)) FROM b",
    ['2 1'],
  ],
  [
    'MERGE inserts, updates and deletes',
    `MERGE Alarm AS t USING (VALUES (1, 'Smoke'), (4, 'Heat')) AS s (id, kind) ON t.ID = s.id
     WHEN MATCHED THEN UPDATE SET Alarm_Type = kind WHEN NOT MATCHED THEN INSERT VALUES (id, kind)
     WHEN NOT MATCHED BY SOURCE AND t.ID = 2 THEN DELETE; SELECT ID, Alarm_Type FROM Alarm ORDER BY ID`,
    ['1 Smoke', '3 Gas', '4 Heat'],
  ],
  [
    'MERGE adds the edges that MATCH misses',
    `MERGE belongs_to USING ((SELECT 'A' AS tag) AS t JOIN Asset ON Asset.Tag = t.tag JOIN Alarm ON Alarm.ID < 3) ON MATCH(Alarm-(belongs_to)->Asset)
     WHEN NOT MATCHED THEN INSERT ($from_id, $to_id) VALUES (Alarm.$node_id, Asset.$node_id); SELECT COUNT(*) FROM belongs_to`,
    ['3'],
  ],
])('%s', async (_, script, expected) => {
  expect(await linesOf(script)).toEqual(expected);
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
  await undone(async () => {
    expect(await database.run(script)).toEqual([['first'], ['second']]);
    expect(await database.run(script)).toEqual([['first'], ['seen']]);
  });
});

test('old edges do not attach to the nodes of a table that was made again', async () => {
  const rows = await rowsOf(`DROP TABLE Alarm CREATE TABLE Alarm (ID INT) AS NODE INSERT Alarm VALUES (1), (2)
    SELECT COUNT(*) FROM Alarm a, belongs_to b, Asset s WHERE MATCH(a-(b)->s)`);
  expect(rows).toEqual([[0]]);
});

test('old edges do not attach to the nodes of an emptied table', async () => {
  const rows = await rowsOf(`TRUNCATE TABLE Alarm INSERT Alarm VALUES (1, 'Fire')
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
    await stored.close();
  }
  expect(rows).toEqual([[30]]);
});
