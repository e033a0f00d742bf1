// Starting DuckDB takes longer than most of what a test then asks of it, so `npm test` uses closed instances again.
// A workspace keeps its rows in temporary tables, which end with its connection. The other suites start DuckDB afresh.
import { DuckDBInstance } from '@duckdb/node-api';
import { quoteText } from '../../src/workspace/sql.js';

/** Test databases are tiny, and small blocks are quicker to save. Two workers keep two cores busy without more threads. */
const FOR_TESTS = { default_block_size: '16384', threads: '1' };

/** A workspace may change these. Its other settings stay as they were given. */
const ALWAYS_RENEWED = ['memory_limit', 'threads', 'temp_directory'];

/** Gives an instance new settings. False if it cannot take them, or its last user left a database attached. */
async function renew({ instance, settings: old }, settings) {
  const connection = await instance.connect();
  try {
    const assignments = Object.entries(settings)
      .filter(([name, value]) => ALWAYS_RENEWED.includes(name) || value !== old[name])
      .map(([name, value]) => `SET ${name} = ${quoteText(String(value))};`);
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
    const used = idle.pop();
    const isRenewed = used && (await renew(used, settings));
    if (!isRenewed) used?.instance.closeSync();
    const instance = isRenewed ? used.instance : await create(path, settings);
    return { connect: () => instance.connect(), closeSync: () => void idle.push({ instance, settings }) };
  };
}

// This file runs again for each test file.
if (DuckDBInstance.create.name === 'create') DuckDBInstance.create = reusing(DuckDBInstance.create);
