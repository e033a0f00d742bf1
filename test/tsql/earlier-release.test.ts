import { DuckDBInstance } from '@duckdb/node-api';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { nameHash } from '../../src/tsql/names.js';
import { tempFolder } from '../support/fixture.js';
import { openDatabase } from './support.js';

const IDENTITY = `main.identity_${nameHash({ name: 'Asset' })}`;
const idOf = (type, table) =>
  `"$${type}_id" VARCHAR NOT NULL DEFAULT ('{"type":"${type}","schema":"dbo","table":"${table}","id":' || nextval('main.graph_ids') || '}')`;

/** As the first release stored them: one sequence for all graph ids, types in comments, and DuckDB's own constraints. */
const STORED = `
  CREATE SEQUENCE main.graph_ids MINVALUE 0 START 0; CREATE SEQUENCE ${IDENTITY} INCREMENT 5 MINVALUE 0 START 10;
  CREATE TABLE Asset (${idOf('node', 'Asset')}, ID INTEGER DEFAULT nextval('${IDENTITY}') PRIMARY KEY,
    Tag VARCHAR COLLATE NOCASE UNIQUE CHECK (length(Tag) <= 2), Code VARCHAR COLLATE "binary");
  COMMENT ON COLUMN Asset.ID IS 'int'; COMMENT ON COLUMN Asset.Tag IS 'nvarchar(2)'; COMMENT ON COLUMN Asset.Code IS 'varchar(9000)';
  CREATE TABLE feeds (${idOf('edge', 'feeds')}, "$from_id" VARCHAR NOT NULL, "$to_id" VARCHAR NOT NULL);
  INSERT INTO Asset (Tag, Code) VALUES ('a', 'x'), ('A', 'X');
  INSERT INTO feeds ("$from_id", "$to_id") SELECT min("$node_id"), max("$node_id") FROM Asset;
  CREATE VIEW nodes AS SELECT * FROM Asset;
  CREATE TABLE gone (a INTEGER); CREATE VIEW stale AS FROM gone; DROP TABLE gone`;

test('the tables, views and graph of an earlier release can be read and changed', async () => {
  const path = join(tempFolder(), 'earlier.duckdb');
  const instance = await DuckDBInstance.create(path);
  const connection = await instance.connect();
  await connection.run(STORED);
  connection.closeSync();
  instance.closeSync();
  const database = await openDatabase(path);
  onTestFinished(() => database.close());

  const linked = 'SELECT a.ID, b.Tag + b.Code FROM nodes a, feeds f, Asset b WHERE MATCH(a-(f)->b) ORDER BY 1';
  expect(await database.lines(linked)).toEqual(['10 AX']);
  expect(await database.lines('SELECT COUNT(DISTINCT Tag), COUNT(DISTINCT Code) FROM Asset')).toEqual(['1 2']);
  await expect(database.run('SELECT * FROM stale')).rejects.toThrow(/reads a table that is gone/);
  await database.run(`DROP VIEW stale ALTER TABLE Asset ALTER COLUMN Tag nvarchar(9) INSERT Asset VALUES ('longer', 'y')
    DECLARE @id nvarchar(1000) = (SELECT $node_id FROM Asset WHERE ID = 20) INSERT feeds VALUES (@id, @id)`);
  expect(await database.lines(linked)).toEqual(['10 AX', '20 longery']);
  await expect(database.run("INSERT Asset (Tag) VALUES ('longer')")).rejects.toThrow(
    /same primary key or unique value/,
  );
});
