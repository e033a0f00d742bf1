import { DuckDBInstance } from '@duckdb/node-api';
import { lowerScript } from '../../../src/database/tsql/lower.js';

/** An empty database, attached as the embedded one is. `run` returns the rows of a script's last query. */
export async function openDatabase(path = ':memory:') {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  await connection.run(`ATTACH '${path}' AS embedded; USE embedded`);
  async function read(script) {
    let result;
    for (const { sql, returnsRows } of lowerScript(script)) {
      const reader = await connection.runAndReadAll(sql);
      if (returnsRows) result = reader;
    }
    return result;
  }
  return {
    connection,
    read,
    run: async (script) => (await read(script))?.getRowsJson(),
    close() {
      connection.closeSync();
      instance.closeSync();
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
