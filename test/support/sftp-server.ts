import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import ssh2 from 'ssh2';
import { onTestFinished } from 'vitest';

const { OK, EOF, FAILURE, NO_SUCH_FILE } = ssh2.utils.sftp.STATUS_CODE;

export const newKey = () =>
  generateKeyPairSync('ec', { namedCurve: 'prime256v1' }).privateKey.export({ type: 'sec1', format: 'pem' }) as string;
export const publicKeyOf = (key) => `ecdsa-sha2-nistp256 ${ssh2.utils.parseKey(key).getPublicSSH().toString('base64')}`;

function serve(sftp, folder, before) {
  const handles = [];
  const opened = (id, state) => sftp.handle(id, Buffer.from(String(handles.push(state) - 1)));
  const attributes = (path) => {
    const { mode, size, mtimeMs } = fs.statSync(path);
    return { mode, size, uid: 0, gid: 0, atime: 0, mtime: Math.floor(mtimeMs / 1000) };
  };
  const done = (id, work) => (work(), sftp.status(id, OK));
  const at = (path) => join(folder, path);
  const requests = {
    OPEN: (id, path) => opened(id, { path: at(path), bytes: fs.readFileSync(at(path)) }),
    OPENDIR: (id, path) => opened(id, { path: at(path), names: fs.readdirSync(at(path)) }),
    CLOSE: (id) => sftp.status(id, OK),
    STAT: (id, path) => sftp.attrs(id, attributes(at(path))),
    FSTAT: (id, handle) => sftp.attrs(id, attributes(handles[Number(handle)].path)),
    REMOVE: (id, path) => done(id, () => fs.rmSync(at(path))),
    MKDIR: (id, path) => done(id, () => fs.mkdirSync(at(path))),
    RENAME: (id, from, to) => done(id, () => fs.renameSync(at(from), at(to))),
    READ(id, handle, offset, length) {
      const bytes = handles[Number(handle)].bytes.subarray(offset, offset + length);
      return bytes.length > 0 ? sftp.data(id, bytes) : sftp.status(id, EOF);
    },
    READDIR(id, handle) {
      const { path, names } = handles[Number(handle)];
      const entries = names
        .splice(0)
        .map((filename) => ({ filename, longname: filename, attrs: attributes(join(path, filename)) }));
      return entries.length > 0 ? sftp.name(id, entries) : sftp.status(id, EOF);
    },
  };
  for (const [name, answer] of Object.entries(requests)) {
    sftp.on(name, (id, ...args) => {
      try {
        if (!before(name)) answer(id, ...args);
      } catch (error) {
        sftp.status(id, error.code === 'ENOENT' ? NO_SUCH_FILE : FAILURE);
      }
    });
  }
}

/** Serves a folder on loopback. The connection drops at the request named in `dropAt`. */
export async function startSftp(folder, { password = '', userKey = undefined }) {
  const hostKey = newKey();
  const state = { port: 0, hostKey: publicKeyOf(hostKey), requests: [], logins: 0, dropAt: '' };
  const server = new ssh2.Server({ hostKeys: [hostKey] }, (client) => {
    const before = (name) => (state.requests.push(name), name === state.dropAt && (client.end(), true));
    client.on('error', () => {});
    client.on('authentication', (login) => {
      state.logins++;
      const key = userKey && ssh2.utils.parseKey(userKey);
      const isSigned =
        key &&
        login.method === 'publickey' &&
        (!login.signature || key.verify(login.blob, login.signature, login.hashAlgo) === true);
      return isSigned || (password && login.password === password) ? login.accept() : login.reject();
    });
    client.on('session', (accept) => accept().on('sftp', (start) => serve(start(), folder, before)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(state, { port: server.address().port });
}
