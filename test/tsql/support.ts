import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Catalog } from '../../src/database/embedded/catalog.js';
import { explained } from '../../src/database/embedded/duckdb-errors.js';
import { EmbeddedDatabase } from '../../src/database/embedded/embedded-database.js';
import { lowerQuery } from '../../src/tsql/lower.js';
import { Workspace } from '../../src/workspace/workspace.js';

/** An embedded database, which is empty unless `path` has one. */
export async function openDatabase(path?: string) {
  const folder = mkdtempSync(join(tmpdir(), 'tsql-'));
  const workspace = await Workspace.open();
  const database = new EmbeddedDatabase(path ?? join(folder, 'test.duckdb'), workspace);
  const catalog = new Catalog(workspace);
  const messages: string[] = [];
  const rowsOf = async (sql) => (await workspace.connection.runAndReadAll(sql)).getRowsJson();
  /** The rows of a script's last query. */
  async function run(script) {
    catalog.forget();
    const last = (await database.runScript(script, (message) => messages.push(message))).at(-1);
    return last && rowsOf(`FROM ${last.sql}`);
  }
  return {
    database,
    workspace,
    messages,
    run,
    /** As `run`, with each row as one line. */
    lines: async (script) => (await run(script)).map((row) => row.map(String).join(' ')),
    /** The value of an expression, with fewer statements than a script takes. */
    async valueOf(expression, rest = '') {
      const { sql } = await catalog.read(() => lowerQuery(`SELECT ${expression} AS answer ${rest}`, catalog));
      return String((await rowsOf(sql).catch(explained))[0][0]);
    },
    async close() {
      await database.close();
      await workspace.close();
      rmSync(folder, { recursive: true });
    },
  };
}

export const PLANT = `
CREATE TABLE [dbo].[Alarm] (ID INTEGER PRIMARY KEY, Alarm_Type NVARCHAR(100)) AS NODE
CREATE TABLE Asset (ID INT IDENTITY(10, 5), Tag VARCHAR(20) NOT NULL, Props NVARCHAR(MAX)) AS NODE;
CREATE TABLE belongs_to AS EDGE
CREATE TABLE dbo.feeds (Metres INT) AS EDGE
GO
INSERT Alarm VALUES (1, N'Fire'), (2, 'Flood'), (3, 'Gas')
INSERT INTO Asset VALUES ('A', '{"kind":"Pump","kw":7.5,"parts":[1]}'), ('B', NULL), ('C', NULL), ('D', NULL)
INSERT INTO belongs_to VALUES
  ((SELECT $node_id FROM Alarm WHERE ID = 1), (SELECT $node_id FROM Asset WHERE Tag = 'a')),
  ((SELECT $node_id FROM Alarm WHERE ID = 2), (SELECT $node_id FROM Asset WHERE Tag = 'b'))
INSERT INTO feeds ($from_id, $to_id, Metres)
SELECT x.$node_id, y.$node_id, link.metres
FROM (VALUES ('A', 'B', 1), ('B', 'C', 2), ('C', 'A', 4), ('C', 'D', 8)) AS link (source, target, metres)
JOIN Asset x ON x.Tag = link.source JOIN Asset y ON y.Tag = link.target
`;
