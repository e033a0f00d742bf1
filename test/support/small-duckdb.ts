// Test databases are tiny, and small blocks are quicker to save. Two workers keep two cores busy without more threads.
import { DuckDBInstance } from '@duckdb/node-api';

const FOR_TESTS = { default_block_size: '16384', threads: '1' };

function small(create) {
  // Only a workspace names a folder to spill to.
  return (path, options) => create(path, options?.temp_directory ? { ...options, ...FOR_TESTS } : options);
}

// This file runs again for each test file.
if (DuckDBInstance.create.name === 'create') DuckDBInstance.create = small(DuckDBInstance.create);
