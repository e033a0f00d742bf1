import fc from 'fast-check';
import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parseActions } from '../../src/delta/log/actions.js';
import { parseBitmap } from '../../src/delta/read/deletion-vector.js';
import { ContextualizerError } from '../../src/errors.js';
import { cli, fixture } from '../support/fixture.js';

const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const ONE_BUCKET = 'd1d33964 0100000000000000 00000000';

it('reads array, run and bitmap containers', () => {
  expect(parseBitmap(bytes(`${ONE_BUCKET} 3a300000 01000000 0100 0100 10000000 0300 0900`), 2)).toEqual([65539, 65545]);
  expect(parseBitmap(bytes(`${ONE_BUCKET} 3b300000 01 0000 0200 0100 0500 0200`), 3)).toEqual([5, 6, 7]);
  const evens = parseBitmap(
    Buffer.concat([bytes(`${ONE_BUCKET} 3a300000 01000000 0000 ff7f 10000000`), Buffer.alloc(8192, 0x55)]),
    32768,
  );
  expect(evens).toEqual(Array.from({ length: 32768 }, (_, index) => index * 2));
});

it('reads or refuses any bitmap and any log line', () => {
  const bitmaps = fc.property(fc.constantFrom('3a300000', '3b300000'), fc.uint8Array(), (cookie, tail) => {
    try {
      return parseBitmap(Buffer.concat([bytes(ONE_BUCKET + cookie), tail]), 2).length === 2;
    } catch (error) {
      return error instanceof RangeError || /it holds/.test(error.message);
    }
  });
  const line = fc.oneof(
    fc.string(),
    fc.dictionary(fc.constantFrom('add', 'protocol', 'metaData'), fc.jsonValue()).map((value) => JSON.stringify(value)),
  );
  const lines = fc.property(line, (text) => {
    try {
      return parseActions([text], 'log').length <= 1;
    } catch (error) {
      return error instanceof ContextualizerError && error.message.startsWith('Line 1 of log');
    }
  });
  for (const property of [bitmaps, lines]) fc.assert(property, { seed: 1, numRuns: 1000 });
});

it('prints the in-commit timestamp, NaN and a binary partition value', async () => {
  const { table } = await fixture({}, { x: 'double' });
  const add = { ...(await table.parquet([{ x: 'NaN' }])), partitionValues: { p: 'hi' } };
  table.columns = { x: 'double', p: 'binary' };
  const { metaData } = table.header()[1];
  const actions = [
    { commitInfo: { inCommitTimestamp: 86_400_001 } },
    { metaData: { ...metaData, partitionColumns: ['p'] } },
    { add },
  ];
  writeFileSync(table.logPath(1), actions.map((action) => JSON.stringify(action)).join('\n'));
  expect((await cli({}, 'changes', table.folder, '--from', '0', '--json')).json()).toEqual([
    {
      x: 'NaN',
      p: 'aGk=',
      _change_type: 'insert',
      _commit_version: 1,
      _commit_timestamp: '1970-01-02T00:00:00.001000Z',
    },
  ]);
});

it.each([
  [
    { protocol: { minReaderVersion: 3, readerFeatures: ['catalogManaged'] } },
    /Version 1 .* reader feature catalogManaged/,
  ],
  [{ add: { path: '%2E%2E/db.duckdb' } }, /outside the table/],
  [{ add: { path: 'https://127.0.0.1:1/a/c/x.parquet' } }, /outside the table/],
])('refuses %j', async (action, message) => {
  const { table } = await fixture();
  table.commit([action]);
  expect(await cli({}, 'snapshot', table.folder)).toMatchObject({
    status: 1,
    out: '',
    err: expect.stringMatching(message),
  });
});
