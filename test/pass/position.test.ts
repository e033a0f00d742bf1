import { rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ContextualizerError } from '../../src/errors.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { fixture } from '../support/fixture.js';

const append = { targets: [{ type: 'sql', table: 'result', mode: 'append' }] };

async function started(fields = {}) {
  const f = await fixture(fields);
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.insert({ id: 2, tag: 'b' });
  return f;
}

it.each<[string, (f) => unknown, RegExp]>([
  ['vacuumed files', (f) => f.table.vacuum(), /VACUUM.*--full/],
  ['a cleaned-up log', (f) => (f.table.alter(), f.table.checkpoint(), f.table.cleanLog(3)), /no version 2.*--full/],
  [
    'a gap in the log',
    (f) => (f.table.alter(), f.table.checkpoint(), rmSync(f.table.logPath(2))),
    /no version 2.*--full/,
  ],
  ['a dropped target', (f) => f.sql('DROP TABLE result'), /is gone.*--full/],
  [
    'a recreated source',
    (f) => (
      rmSync(f.table.folder, { recursive: true }),
      new DeltaWriter(f.table.folder, f.table.columns).write(f.table.rows)
    ),
    /not the table.*--full/,
  ],
])('stops at %s, and --full recovers', async (_, damage, message) => {
  const f = await started();
  await damage(f);
  expect((await f.attempt()).error).toMatch(message);
  expect(await f.rows('last_commit_version', 'table_commit_version')).toEqual([['1']]);
  await f.pass({ full: true });
  expect(await f.rows()).toEqual([
    [1, 'a'],
    [2, 'b'],
  ]);
});

it('names a truncated Parquet file and keeps the target', async () => {
  const f = await started();
  truncateSync(join(f.table.folder, f.table.file.path), 40);
  expect((await f.attempt({ full: true })).error).toContain(`${f.table.file.path} is not a whole Parquet file`);
  expect(await f.rows()).toEqual([[1, 'a']]);
});

it('writes nothing in a dry run, and a replay changes nothing', async () => {
  const f = await started();
  expect(await f.pass({ dryRun: true })).toMatchObject({ inserted: 1, toVersion: 2, dryRun: true });
  expect(await f.rows()).toEqual([[1, 'a']]);
  expect((await f.attempt({ fromVersion: 3 })).error).toMatch(/would be skipped/);
  await f.pass();
  expect(await f.pass({ fromVersion: 0 })).toMatchObject({ status: 'applied', inserted: 0, updated: 0, deleted: 0 });
});

it('starts from startingVersion', async () => {
  const f = await fixture({ source: { type: 'delta', url: '../silver', startingVersion: 2 } });
  for (const id of [1, 2]) await f.table.insert({ id });
  await f.pass();
  expect(await f.rows('id')).toEqual([[2]]);
});

it('appends each inserted row once, and asks what to do after an edit', async () => {
  const f = await started({ ...append, key: [] });
  await f.table.update(() => true, { tag: 'z' });
  await f.table.delete(() => true);
  await f.pass();
  await f.pass({ fromVersion: 0 });
  expect(await f.rows()).toEqual([
    [1, 'a'],
    [2, 'b'],
  ]);
  f.define({ where: 'id > 1' });
  expect((await f.attempt()).error).toMatch(/--full.*--from-version 5/);
  await f.pass({ fromVersion: 5 });
  expect((await f.pass()).status).toBe('idle');
});

it('rebuilds a merge target after an edit', async () => {
  const f = await started();
  f.define({ where: 'id > 1' });
  expect(await f.pass()).toMatchObject({ inserted: 1, deleted: 1 });
});

it('commits a backlog in steps, and hands over at the deadline', async () => {
  const f = await started();
  await f.table.insert({ id: 3 });
  expect(await f.pass({ step: { maxCommits: 1, maxBytes: Infinity }, deadlineMs: 0 })).toMatchObject({
    toVersion: 2,
    behind: true,
  });
});

it('applies a commit whose own trigger found the lock taken', async () => {
  const f = await started();
  let rival;
  const openDatabase = async (workspace) => {
    const database = await f.runtime.openDatabase(workspace);
    const transaction = database.transaction.bind(database);
    database.transaction = async (...args) => {
      rival ??= await f.table.insert({ id: 3 }).then(() => f.attempt());
      return transaction(...args);
    };
    return database;
  };
  expect(await f.attempt({}, { ...f.runtime, openDatabase })).toMatchObject({ toVersion: 3, inserted: 2 });
  expect(rival.status).toBe('busy');
});

it('refuses state from a later release', async () => {
  const f = await started();
  await f.sql('UPDATE table_commit_version SET format_version = 2');
  expect((await f.attempt()).error).toMatch(/format 2.*Upgrade/);
});

it('retries a transient error with growing waits, and then gives up', async () => {
  const f = await started();
  const waits = [];
  const openDatabase = () => Promise.reject(new ContextualizerError('throttled', { retryable: true }));
  const report = await f.attempt({}, { ...f.runtime, openDatabase, sleep: async (ms) => void waits.push(ms / 1000) });
  expect([report.error, waits]).toEqual(['throttled', [5, 10, 20, 40, 60]]);
});
