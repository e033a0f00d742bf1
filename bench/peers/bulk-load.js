// The limit for a server: the joined rows, bulk-loaded through the driver and nothing more. bulk-load.js TABLE SQL
import { DuckDBInstance } from '@duckdb/node-api';
import sql from 'mssql';

const [name, select] = process.argv.slice(2);
const pool = await new sql.ConnectionPool({
  ...sql.ConnectionPool.parseConnectionString(process.env.SQL_CONNECTION_STRING),
  requestTimeout: 600_000,
}).connect();
const types = {
  id: sql.BigInt,
  tag: sql.NVarChar(50),
  note: sql.NVarChar(50),
  value: sql.Float,
  seen: sql.DateTime2(6),
  asset: sql.NVarChar(50),
};
const table = new sql.Table(name);
for (const [column, type] of Object.entries(types)) table.columns.add(column, type, { nullable: true });
const connection = await (await DuckDBInstance.create()).connect();
for (const row of (await connection.runAndReadAll(select)).getRowsJS()) table.rows.push(row);
await pool.request().bulk(table);
await pool.close();
