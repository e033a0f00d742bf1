// The limit: one DuckDB statement with the same join and write.
import { DuckDBInstance } from '@duckdb/node-api';

const instance = await DuckDBInstance.create(process.env.EMBEDDED_DB_PATH);
const connection = await instance.connect();
await connection.run(
  `CREATE TABLE result AS SELECT r.*, l.asset FROM 'silver/data.parquet' r LEFT JOIN links l USING (tag)`,
);
connection.closeSync();
instance.closeSync();
