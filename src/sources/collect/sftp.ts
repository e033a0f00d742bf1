import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import type { ServerHostKeyAlgorithm, SFTPWrapper, Stats, FileEntryWithStats } from 'ssh2';
import type { CollectDefinition } from '../../definition/sources/files.js';
import { ContextualizerError, UsageError } from '../../errors.js';
import { foldersAbove, type RemoteFolder } from './remote-folder.js';
import { createSshClient } from './ssh.js';

const NO_SUCH_FILE = 2;

function fingerprintOf(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
}

/** A whole public key also says which of the server's keys to ask for. */
function pinOf(hostKey: string): { fingerprint: string; algorithms?: ServerHostKeyAlgorithm[] } {
  const fingerprint = /SHA256:[\w+/]{43}/.exec(hostKey)?.[0];
  if (fingerprint) return { fingerprint };
  const [, type, key] = /(ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp\d+)\s+(AAAA\S+)/.exec(hostKey) ?? [];
  if (!key)
    throw new UsageError(
      'source.collect.hostKey is not a host key. Give a line from ssh-keyscan, or its SHA256:… fingerprint.',
    );
  const algorithms = (type === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256', type] : [type]) as ServerHostKeyAlgorithm[];
  return { fingerprint: fingerprintOf(Buffer.from(key, 'base64')), algorithms };
}

export async function openSftp(definition: Extract<CollectDefinition, { type: 'sftp' }>): Promise<RemoteFolder> {
  const { host, port = 22, user, password, privateKey, passphrase, hostKey, path } = definition;
  const pin = pinOf(hostKey);
  const client = createSshClient();
  let offered = pin.fingerprint;
  const pending = new Set<(error: Error) => void>();
  let ended: Error | undefined;
  const end = (error: Error): void => {
    ended ??=
      offered === pin.fingerprint
        ? error
        : new ContextualizerError(
            `its host key is ${offered}, not the pinned one. If the server's owner confirms it, set hostKey to it.`,
          );
    for (const reject of pending) reject(ended);
  };
  client.on('error', end).on('close', () => end(new Error('the connection was closed')));

  /** The library does not answer every request once its connection is gone. */
  const call = <T = void>(start: (done: (error?: Error | null, result?: T) => void) => void): Promise<T> =>
    new Promise((resolve, reject) => {
      if (ended) return reject(ended);
      pending.add(reject);
      start((error, result) => {
        pending.delete(reject);
        return error ? reject(error) : resolve(result as T);
      });
    });

  const sftp = await call<SFTPWrapper>((done) =>
    client
      .on('ready', () => client.sftp(done))
      .connect({
        host,
        port: Number(port),
        username: user,
        password,
        privateKey,
        passphrase,
        keepaliveInterval: 15_000,
        hostVerifier: (key: Buffer) => (offered = fingerprintOf(key)) === pin.fingerprint,
        ...(pin.algorithms && { algorithms: { serverHostKey: pin.algorithms } }),
      }),
  ).catch((error: unknown) => {
    client.end();
    throw error;
  });

  const at = (name: string): string => (name.startsWith('/') ? name : posix.join(path, name));
  const tag = ({ size, mtime }: Stats): string => `${size}-${mtime}`;
  return {
    async entries(folder) {
      const entries = await call<FileEntryWithStats[]>((done) => sftp.readdir(at(folder), done));
      return {
        folders: entries.filter(({ attrs }) => attrs.isDirectory()).map((entry) => entry.filename),
        files: entries
          .filter(({ attrs }) => attrs.isFile())
          .map(({ filename, attrs }) => ({
            name: filename,
            size: attrs.size,
            modifiedMs: 1000 * attrs.mtime,
            tag: tag(attrs),
          })),
      };
    },
    tagOf: (name) =>
      call<Stats>((done) => sftp.stat(at(name), done)).then(tag, (error: { code?: number }) =>
        error.code === NO_SUCH_FILE ? undefined : Promise.reject(error),
      ),
    download: (name, localPath) => call((done) => sftp.fastGet(at(name), localPath, done)),
    remove: (name) => call((done) => sftp.unlink(at(name), done)),
    async move(name, to) {
      // Servers do not agree on the error for a folder that exists. If one is really missing, the rename says so.
      for (const folder of foldersAbove(at(to))) await call((done) => sftp.mkdir(folder, done)).catch(() => undefined);
      await call((done) => sftp.rename(at(name), at(to), done));
    },
    close: () => void client.end(),
  };
}
