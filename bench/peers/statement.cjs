// The limit: one DuckDB statement, through the bindings alone. statement.cjs DATABASE SQL
const duckdb = require('@duckdb/node-bindings');

async function run(file, sql) {
  const database = await duckdb.open(file);
  const connection = await duckdb.connect(database);
  await duckdb.query(connection, sql);
  duckdb.disconnect_sync(connection);
  duckdb.close_sync(database);
}

run(...process.argv.slice(2));
