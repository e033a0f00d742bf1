import { existsSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sampled } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { startFileShare } from '../support/file-share.js';
import { FILES, fixture, tempFolder } from '../support/fixture.js';
import { newKey, publicKeyOf, startSftp } from '../support/sftp-server.js';

async function collecting(type, fields = {}, login = { password: 'hush' }) {
  const remote = tempFolder();
  const server = await (type === 'sftp' ? startSftp(remote, login) : startFileShare(remote));
  const { port, hostKey, url } = server;
  const address =
    type === 'sftp' ? { host: '127.0.0.1', port, user: 'u', password: 'hush', hostKey, path: '/in' } : { url };
  const f = await fixture({
    source: { ...FILES, collect: { type, ...address, ...fields } },
    key: [],
    targets: [{ type: 'sql', table: 'result', mode: 'append' }],
  });
  let time = 1_700_000_000;
  const upload = (name, content) => {
    const path = join(remote, 'in', name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    utimesSync(path, ++time, time);
  };
  return { ...f, server, upload, left: () => readdirSync(join(remote, 'in'), { recursive: true }).sort() };
}

describe.each(['sftp', 'fileShare'])('%s', (type) => {
  it('keeps originals, and fetches each version once', async () => {
    const f = await collecting(type);
    f.upload('day 1/a.csv', 'id\n1');
    f.upload('b.csv.part', 'id\n9');
    await f.pass({ dryRun: true });
    expect(existsSync(join(f.folder, 'landing'))).toBe(false);
    await f.pass();
    await f.pass();
    f.upload('day 1/a.csv', 'id\n2');
    await f.pass();
    expect(await f.rows()).toEqual([['1'], ['2']]);
    expect(f.server.requests.filter((name) => name === 'READ')).toHaveLength(2);
    expect(f.left()).toEqual(['b.csv.part', 'day 1', 'day 1/a.csv']);
  });

  it('archives without overwriting, and keeps a refused file that is replaced', async () => {
    const f = await collecting(type, { after: 'archive', archive: 'done' });
    f.upload('a ü.csv', 'id,n\n1');
    expect((await f.attempt()).error).toMatch(/a ü.csv: line 2/);
    f.upload('a ü.csv', 'id\n2');
    await f.pass();
    expect(await f.rows()).toEqual([['2']]);
    expect(f.left()).toEqual(['done', 'done/a ü.csv', expect.stringMatching(/^done\/a ü.csv.\d+$/)]);
    const [kept] = readdirSync(join(f.folder, 'landing/.refused'));
    expect(readFileSync(join(f.folder, 'landing/.refused', kept, 'a ü.csv'), 'utf8')).toBe('id,n\n1');
  });

  it.each(sampled(['REMOVE', 'READDIR', 'READ', 'STAT']))(
    'loses and doubles nothing when %s fails',
    async (request) => {
      const f = await collecting(type, { after: 'remove' });
      f.upload('a.csv', 'id\n1');
      f.land('other.csv', 'id\n2');
      f.server.dropAt = request;
      const { error } = await f.attempt();
      expect(error).toMatch(/cannot be collected/);
      expect(error).not.toContain('hush');
      expect([f.left(), await f.rows()]).toEqual([['a.csv'], expect.arrayContaining([['2']])]);
      f.server.dropAt = '';
      await f.pass();
      expect([f.left(), await f.rows()]).toEqual([[], [['1'], ['2']]]);
    },
  );
});

it('leaves the original if its copy is damaged', async () => {
  const f = await collecting('fileShare', { after: 'remove' });
  f.upload('a.csv', 'id\n1');
  const damaging = async (name, call, [path]) => (name === 'put' ? !!f.land(path, 'id\n7') : call());
  expect((await f.attempt({}, intercepted(f.runtime, damaging))).error).toMatch(/copy differs/);
  expect([f.left(), readdirSync(join(f.folder, 'landing'))]).toEqual([['a.csv'], []]);
});

it('does not overwrite a landed file that has not been read', async () => {
  const f = await collecting('sftp', { after: 'remove' });
  f.land('a.csv', 'id\n1');
  f.upload('a.csv', 'id\n2');
  await f.pass();
  expect(await f.rows()).toEqual([['1'], ['2']]);
});

it('signs in with a key', async () => {
  const userKey = newKey();
  const f = await collecting('sftp', { password: undefined, privateKey: userKey }, { userKey });
  f.upload('a.csv', 'id\n1');
  expect(await f.pass()).toMatchObject({ inserted: 1 });
});

it('sends no password to a server with another host key', async () => {
  const f = await collecting('sftp', { hostKey: publicKeyOf(newKey()) });
  expect((await f.attempt()).error).toMatch(/its host key is SHA256:\S{43}, not the pinned one/);
  expect(f.server.logins).toBe(0);
});
