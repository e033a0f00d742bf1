import { afterEach, beforeEach, expect, test } from 'vitest';
import { openDatabase } from './support.js';

let database;
beforeEach(async () => void (database = await openDatabase()));
afterEach(() => database.close());

const INDEX_OPTIONS = 'WITH (PAD_INDEX = OFF, IGNORE_DUP_KEY = OFF, ALLOW_ROW_LOCKS = ON) ON [PRIMARY]';
const HEX = '0123456789ABCDEF0123456789ABCDEF';
const pump = (id) => `N'{"type":"node","schema":"plant","table":"Pump","id":${id}}'`;

test('a script in the form that SSMS writes runs unchanged', async () => {
  const script = `USE [master]
GO
CREATE DATABASE [Plant] CONTAINMENT = NONE ON PRIMARY ( NAME = N'Plant', FILENAME = N'C:\\Plant.mdf' , SIZE = 8192KB )
 LOG ON ( NAME = N'Plant_log', FILENAME = N'C:\\Plant.ldf' ) WITH CATALOG_COLLATION = DATABASE_DEFAULT
GO
IF (1 = FULLTEXTSERVICEPROPERTY('IsFullTextInstalled'))
begin
EXEC [Plant].[dbo].[sp_fulltext_database] @action = 'enable'
end
GO
ALTER DATABASE [Plant] SET ANSI_NULL_DEFAULT OFF
GO
USE [Plant]
GO
CREATE USER [reader] WITHOUT LOGIN WITH DEFAULT_SCHEMA=[dbo]
GO
ALTER ROLE [db_datareader] ADD MEMBER [reader]
GO
IF NOT EXISTS (SELECT * FROM sys.schemas WHERE name = N'plant')
EXEC sys.sp_executesql N'CREATE SCHEMA [plant]'
GO
SET ANSI_NULLS ON
GO
IF NOT EXISTS (SELECT * FROM sys.objects WHERE object_id = OBJECT_ID(N'[plant].[Pump]') AND type in (N'U'))
BEGIN
CREATE TABLE [plant].[Pump](
  [ID] [int] IDENTITY(1,1) NOT FOR REPLICATION NOT NULL,
  [Tag] [nvarchar](20) COLLATE SQL_Latin1_General_CP1_CI_AS NOT NULL,
  [Place] [geography] NULL,
  [Added] [datetime] NULL,
  [Key] [uniqueidentifier] ROWGUIDCOL NULL,
 CONSTRAINT [PK_Pump] PRIMARY KEY CLUSTERED ([ID] ASC)${INDEX_OPTIONS}
) AS NODE ON [PRIMARY] TEXTIMAGE_ON [PRIMARY]
END
GO
CREATE TABLE [plant].[feeds]([Share] [decimal](3, 2) NULL) AS EDGE ON [PRIMARY]
GO
SET IDENTITY_INSERT [plant].[Pump] ON
INSERT [plant].[Pump] ([$node_id_${HEX}], [ID], [Tag], [Added]) VALUES (${pump(0)}, 3, N'P-1', CAST(N'2024-02-01T10:00:00.000' AS DateTime))
INSERT [plant].[Pump] ([$node_id_${HEX}], [ID], [Tag], [Added]) VALUES (${pump(4)}, 7, N'P-2', NULL)
SET IDENTITY_INSERT [plant].[Pump] OFF
GO
INSERT [plant].[feeds] ([$from_id_${HEX}], [$to_id_${HEX}], [Share]) VALUES (${pump(0)}, ${pump(4)}, CAST(0.50 AS Decimal(3, 2)))
GO
CREATE UNIQUE NONCLUSTERED INDEX [GRAPH_UNIQUE_INDEX_${HEX}] ON [plant].[Pump] ($node_id)${INDEX_OPTIONS}
GO
ALTER TABLE [plant].[Pump] ADD CONSTRAINT [DF_Added] DEFAULT (getdate()) FOR [Added]
GO
ALTER TABLE [plant].[Pump] ADD DEFAULT (newid()) FOR [Key]
GO
ALTER TABLE [plant].[feeds] WITH CHECK ADD CONSTRAINT [CK_Share] CHECK (([Share]<=(1)))
GO
ALTER TABLE [plant].[feeds] CHECK CONSTRAINT [CK_Share]
GO
ALTER TABLE [plant].[feeds] ADD CONSTRAINT [EC] CONNECTION ([plant].[Pump] TO [plant].[Pump]) ON DELETE NO ACTION
GO
CREATE FUNCTION [plant].[Twice] (@a int) RETURNS int AS BEGIN RETURN 2 * @a END
GO
EXEC sys.sp_addextendedproperty @name=N'MS_Description', @value=N'Pumps', @level0type=N'SCHEMA', @level0name=N'plant'
GO
GRANT SELECT, INSERT ON [plant].[Pump] TO [reader]
GO`;
  await database.run(script);
  const rows = await database.lines(`INSERT plant.Pump (Tag) VALUES ('P-3')
    SELECT b.Tag, f.Share FROM Plant.plant.Pump a, plant.feeds f, plant.Pump b WHERE MATCH(a-(f)->b)
    UNION ALL SELECT $node_id, ID FROM plant.Pump WHERE Added > '2025' AND [Key] IS NOT NULL`);
  expect(rows).toEqual(['P-2 0.50', `${pump(5).slice(2, -1)} 8.00`]);
});

test('a script that drops its database runs again, and leaves other tables alone', async () => {
  await database.run('CREATE TABLE kept (a int) INSERT kept VALUES (1)');
  const script = `USE master
    IF EXISTS (SELECT name FROM sys.databases WHERE name = 'Demo')
    BEGIN ALTER DATABASE Demo SET SINGLE_USER WITH ROLLBACK IMMEDIATE DROP DATABASE Demo END
    CREATE DATABASE Demo
    GO
    USE Demo
    EXEC('CREATE SCHEMA g')
    CREATE TABLE g.n (a int) AS NODE CREATE TABLE e (CONNECTION (g.n TO g.n)) AS EDGE
    GO
    INSERT g.n VALUES (1)
    GO 2
    SELECT COUNT(*) FROM g.n, kept`;
  expect([await database.lines(script), await database.lines(script)]).toEqual([['2'], ['2']]);
});

test('a failing script names its line, and changes nothing', async () => {
  await database.run('CREATE TABLE t (a int PRIMARY KEY) INSERT t VALUES (1)');
  const script = 'CREATE TABLE u (a int)\nINSERT t VALUES (2)\nGO\n\nINSERT t\nVALUES (1)';
  await expect(database.run(script)).rejects.toThrow(/^T-SQL line 5: two rows .*\(a: 1\).* Nothing was changed\.$/);
  expect(await database.lines("SELECT COUNT(*), OBJECT_ID('u') FROM t")).toEqual(['1 null']);
});

test('a script may change rows and then their table', async () => {
  await database.run("CREATE TABLE t (a int PRIMARY KEY, b varchar(1)) INSERT t VALUES (1, 'x'), (2, 'y')");
  await database.run(`UPDATE t SET b = 'z' DELETE t WHERE a = 2 ALTER TABLE t ADD c int NOT NULL DEFAULT 5, d int DEFAULT 6
    ALTER TABLE t ALTER COLUMN b varchar(3) UPDATE t SET b += 'zz'`);
  expect(await database.lines('SELECT * FROM t')).toEqual(['1 zzz 5 null']);
});

test('variables, loops and temporary tables last as long as in SQL Server', async () => {
  const rows = await database.lines(`DECLARE @i int = 0, @short varchar(2) = 'abc', @last int
    DECLARE @odd TABLE (i int)
    WHILE 1 = 1 BEGIN
      SET @i += 1
      IF @i > 5 BREAK ELSE IF @i % 2 = 0 CONTINUE
      INSERT @odd VALUES (@i)
    END
    SELECT @last = i FROM @odd ORDER BY i
    SELECT i, @short AS s, @last AS most INTO #copy FROM @odd
    PRINT CONCAT(@@ROWCOUNT, ' rows')
    GO
    SELECT SUM(i), MIN(s), MIN(most) FROM #copy`);
  expect(rows).toEqual(['9 ab 5']);
  expect(database.messages).toEqual(['3 rows']);
  expect(await database.lines('SELECT COUNT(*) FROM sys.tables')).toEqual(['0']);
});

test('a procedure is kept, and runs with its arguments', async () => {
  await database.run(`CREATE TABLE t (id int IDENTITY, name nvarchar(9))
    GO
    CREATE OR ALTER PROCEDURE dbo.add_row (@name nvarchar(9) = N'none', @id int OUTPUT) AS
    BEGIN
      IF @name = 'bad' THROW 50000, 'That name is bad.', 1;
      INSERT t VALUES (@name) SET @id = SCOPE_IDENTITY()
    END`);
  const rows = await database.lines(`DECLARE @id int EXEC add_row first, @id OUT EXEC add_row @id = @id OUTPUT
    EXEC sp_executesql N'SELECT name FROM t WHERE id = @wanted', N'@wanted int', @wanted = @id`);
  expect(rows).toEqual(['none']);
  await expect(database.run("\nEXEC add_row 'bad', 0")).rejects.toThrow(/line 2: in dbo.add_row, .*That name is bad/);
});

test('ROLLBACK takes back only its own transaction', async () => {
  const rows = await database.lines(`CREATE TABLE t (a int PRIMARY KEY) INSERT t VALUES (1)
    BEGIN TRANSACTION DELETE t INSERT t VALUES (2) CREATE TABLE u (a int REFERENCES t) ROLLBACK
    BEGIN TRY BEGIN TRAN INSERT t VALUES (3) COMMIT TRAN END TRY BEGIN CATCH ROLLBACK; THROW END CATCH
    SELECT a FROM t WHERE OBJECT_ID('u') IS NULL ORDER BY a`);
  expect(rows).toEqual(['1', '3']);
  await expect(database.run('BEGIN TRAN DELETE t')).rejects.toThrow(/has no COMMIT/);
});

test('a string that lacks its N is kept whole, with a warning', async () => {
  expect(await database.lines("SELECT '温度', '压力'")).toEqual(['温度 压力']);
  expect(database.messages).toEqual([expect.stringMatching(/line 1: .*only after an N/)]);
});

test("a target's deletes cascade, and its text ignores case", async () => {
  const { workspace, database: embedded } = database;
  const rows = await workspace.store("FROM (VALUES ('a', 'x'), ('A', 'X')) t (k, v)");
  await embedded.table('made').create(rows.columns, ['k']);
  await embedded.table('made').insert(rows);
  expect(await database.lines('SELECT COUNT(DISTINCT k), COUNT(DISTINCT v) FROM made')).toEqual(['1 1']);

  await database.run(`CREATE TABLE n (a int) AS NODE CREATE TABLE e (CONNECTION (n TO n) ON DELETE CASCADE) AS EDGE
    INSERT n VALUES (1), (2) INSERT e SELECT $node_id, $node_id FROM n`);
  await embedded.transaction(() => embedded.table('n').remove({ a: 1 }));
  expect(await database.lines('SELECT COUNT(*) FROM e')).toEqual(['1']);
});
