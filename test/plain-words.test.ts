import { expect, it } from 'vitest';
import { explained } from '../src/database/embedded/duckdb-errors.js';
import { inPlainWords } from '../src/plain-words.js';

const SCRATCH = '/tmp/contextualizer-11e68c6cb0a4-7-0fade178c54f';

it.each([
  [`ENOSPC: no space left on device, copyfile '${SCRATCH}/a' -> '/gold/b'`, /^\/gold\/b cannot .* disk is full/],
  [`ENOENT: no such file or directory, mkdir '${SCRATCH}'`, /^A temporary file in \/tmp .*read-only.* TMPDIR\.$/],
  [`IO Error: Could not write file "${SCRATCH}/a": No space left on device`, /in \/tmp .*disk is full.* TMPDIR\.$/],
  [
    'TransactionContext Error: Failed to commit: Could not write file "/data/db.wal": No space left on device',
    /^\/data\/db.wal cannot .* disk is full[^A-Z]*Free[^A-Z]*$/,
  ],
])('names the place and the cause of %s', (message, expected) => {
  expect(inPlainWords(message)).toMatch(expected);
});

it('names the setting when a T-SQL statement does not fit', () => {
  const error = new Error('Out of Memory Error: failed to pin block\n\nPossible solutions:\n* SET threads=X');
  expect(() => explained(error, 3)).toThrow(/line 3: the work needs .* Raise MEMORY_LIMIT_MB, or lower THREADS\.$/);
});
