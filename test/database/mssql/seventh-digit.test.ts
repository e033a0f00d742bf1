import { EventEmitter } from 'node:events';
import { expect, it } from 'vitest';
import { capacityOf } from '../../../src/database/declared-type.js';
import { sourceRead } from '../../../src/database/exact-read.js';
import { neverRounded, readable } from '../../../src/database/mssql/statements/statements.js';
import { Transfer } from '../../../src/database/mssql/transfer.js';
import { withWorkspace } from '../../../src/runtime/with-database.js';

const COLUMNS = [
  { name: 'word', ...capacityOf('varchar(9)') },
  { name: 'at', ...capacityOf('datetime2(7)') },
];

/** Babelfish keeps six digits, so no server here can give this answer. */
function read(cells, columns) {
  const request = Object.assign(new EventEmitter(), {
    batch: async () => void (request.emit('row', cells), request.emit('done')),
  });
  const connection = { use: (work) => work(request), withQueued: (text) => text } as never;
  return withWorkspace(async (workspace) =>
    workspace.count(await new Transfer(connection, workspace).fetchLarge('', columns)),
  );
}

it('fails a read in which the server marks a time as rounded, unless that is accepted', async () => {
  const columns = neverRounded(COLUMNS, sourceRead({}));
  const [, mark] = /^CASE WHEN DATEPART\(nanosecond, v\) % 1000 <> 0 THEN '(\w+)'/.exec(readable('v', columns[1]));
  await expect(read(['a', mark], columns)).rejects.toThrow(/column at of the source .* subMicroseconds: round/);
  expect(await read([mark, '2024-01-01 00:00:00.123456'], columns)).toBe(1);
  expect(readable('v', neverRounded(COLUMNS, sourceRead({ subMicroseconds: 'round' }))[1])).not.toContain(mark);
});
