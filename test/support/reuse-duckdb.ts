// Starting DuckDB takes longer than most of what a test then asks of it, so `npm test` uses closed instances again.
// A workspace keeps its rows in temporary tables, which end with its connection. The other suites start DuckDB afresh.
import { DuckDBInstance } from '@duckdb/node-api';
import { quoteText } from '../../src/workspace/sql.js';

/** Test databases are tiny, and small blocks are quicker to save. Two workers keep two cores busy without more threads. */
const FOR_TESTS = { default_block_size: '16384', threads: '1' };

/** Gives an instance these settings. False if it cannot take them, or its last user left a database attached. */
async function renew(instance, settings) {
  const connection = await instance.connect();
  try {
    const assignments = Object.entries(settings).map(([name, value]) => `SET ${name} = ${quoteText(String(value))};`);
    const databases = await connection.runAndReadAll(
      `${assignments.join('')} FROM duckdb_databases() WHERE NOT internal`,
    );
    return databases.currentRowCount === 1;
  } catch {
    return false;
  } finally {
    connection.closeSync();
  }
}

function reusing(create) {
  const idle = [];
  return async (path, options) => {
    // Only a workspace names a folder to spill to.
    if (!options?.temp_directory) return create(path, options);
    const settings = { ...FOR_TESTS, ...options };
    let instance = idle.pop();
    if (!instance || !(await renew(instance, settings))) {
      instance?.closeSync();
      instance = await create(path, settings);
    }
    return { connect: () => instance.connect(), closeSync: () => void idle.push(instance) };
  };
}

// This file runs again for each test file.
if (DuckDBInstance.create.name === 'create') DuckDBInstance.create = reusing(DuckDBInstance.create);
