import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';

/** Starts Azurite's Blob service on a free loopback port, with an account of its own. */
export async function startAzurite() {
  const key = randomBytes(32).toString('base64');
  const flags = [
    '--blobHost',
    '127.0.0.1',
    '--blobPort',
    '0',
    '--inMemoryPersistence',
    '--disableTelemetry',
    '--skipApiVersionCheck',
    '--silent',
  ];
  const child = spawn(process.execPath, [resolve('node_modules/azurite/dist/src/blob/main.js'), ...flags], {
    cwd: tmpdir(),
    env: { AZURITE_ACCOUNTS: `lake:${key}` },
  });
  const origin = await new Promise((found, failed) => {
    child.stdout.on(
      'data',
      (text) => /listens on (http:\S+)/.test(text) && found(/listens on (http:\S+)/.exec(text)[1]),
    );
    child.on('exit', (code) => failed(new Error(`Azurite ended with ${code}`)));
  });
  return {
    key,
    connectionString: `DefaultEndpointsProtocol=http;AccountName=lake;AccountKey=${key};BlobEndpoint=${origin}/lake`,
    stop: () => child.kill('SIGKILL'),
  };
}
