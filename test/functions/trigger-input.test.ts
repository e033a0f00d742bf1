import { expect, it } from 'vitest';
import { hintsOfUrl } from '../../src/functions/blob-hint.js';
import { readBatch } from '../../src/functions/hub-batch.js';

const ACCOUNT = 'https://lake.blob.core.windows.net';

it.each(['OEE 95%.csv', 'line #4/a.csv', 'why?.csv', 'a%20b%ff.csv', 'a%2541.csv', '{Größe}+1.csv', 'a\\b.csv'])(
  'finds the blob %s in an event, whether or not its name is encoded',
  (name) => {
    const blob = { accountUrl: ACCOUNT, path: `landing/${name}`, writtenMs: 1 };
    const encoded = name.split('/').map(encodeURIComponent).join('/');
    expect(hintsOfUrl(`${ACCOUNT}/landing/${name}`, 1)).toContainEqual(blob);
    expect(hintsOfUrl(`https://lake.dfs.core.windows.net/landing/${encoded}`, 1)).toContainEqual(blob);
  },
);

it('decodes a name at most once', () => {
  expect(hintsOfUrl(`${ACCOUNT}/c/%2541`, 1).map(({ path }) => path)).toEqual(['c/%41', 'c/%2541']);
});

it.each([
  ['partitionId', { partitionContext: 'none' }],
  ['sequenceNumberArray', { sequenceNumberArray: [null] }],
  ['sequenceNumberArray', { sequenceNumberArray: [] }],
  ['enqueuedTimeUtcArray', { enqueuedTimeUtcArray: ['soon'] }],
])('keeps the messages of a batch whose %s is %j, and names that field', (field, wrong) => {
  const sound = {
    partitionContext: { partitionId: '0' },
    sequenceNumberArray: [1],
    enqueuedTimeUtcArray: ['2024-03-01T08:00:00Z'],
  };
  const body = Buffer.from('{}');
  expect(readBatch([body], sound)).toEqual({
    partition: '0',
    events: [{ body, sequenceNumber: 1, enqueuedMs: Date.UTC(2024, 2, 1, 8) }],
  });
  expect(readBatch([body], { ...sound, ...wrong })).toMatchObject({
    events: [{ body }],
    problem: expect.stringContaining(`no readable ${field}`),
  });
});
