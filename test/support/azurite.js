import { spawn } from 'node:child_process';
import { BlobServiceClient } from '@azure/storage-blob';
import { randomBytes, randomUUID } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** Starts one of Azurite's services on a free loopback port, with an account of its own. */
export async function startAzurite(service = 'blob') {
  const key = randomBytes(32).toString('base64');
  const flags = [
    `--${service}Host`,
    '127.0.0.1',
    `--${service}Port`,
    '0',
    '--inMemoryPersistence',
    '--disableTelemetry',
    '--skipApiVersionCheck',
    '--silent',
  ];
  const child = spawn(process.execPath, [resolve(`node_modules/azurite/dist/src/${service}/main.js`), ...flags], {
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
  const connectionString = `DefaultEndpointsProtocol=http;AccountName=lake;AccountKey=${key};BlobEndpoint=${origin}/lake;QueueEndpoint=${origin}/lake`;
  return {
    connectionString,
    newContainer: async () =>
      (await BlobServiceClient.fromConnectionString(connectionString).createContainer(randomUUID())).containerClient,
    stop: () => child.kill('SIGKILL'),
  };
}

/** Copies to a container those files of a folder that it does not have yet. */
export async function uploadFolder(folder, container, prefix) {
  for (const path of readdirSync(folder, { recursive: true })) {
    const blob = container.getBlockBlobClient(`${prefix}/${path}`);
    if (statSync(join(folder, path)).isFile() && !(await blob.exists())) await blob.uploadFile(join(folder, path));
  }
}
