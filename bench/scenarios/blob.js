import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { mapConcurrently } from '../../dist/concurrency.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { LocalStorage } from '../../dist/storage/local-storage.js';
import { startAzurite } from '../../test/support/azurite.js';
import { command, restore, timed, timedWithDisk } from '../support/measure.js';
import { createLinks, definePipeline, deltaQuery, expectedDigest, readings, Silver } from '../support/tables.js';

const DELAY_MS = 20;

async function withLake(work) {
  const azurite = await startAzurite();
  const { url } = await azurite.newContainer();
  const settings = { STORAGE_CONNECTION_STRING: azurite.connectionString };
  const open = (name) => createRuntime({ settings }).openStorage(`${url}/${name}`, '');
  const upload = async ({ folder }, name) => {
    const storage = await open(name);
    await mapConcurrently(await new LocalStorage(folder).walk(), (file) =>
      storage.put(file.name, { file: `${folder}/${file.name}` }),
    );
  };
  await work({ url, settings, open, upload }).finally(azurite.stop);
}

/**
 * Counts requests and delays each. It remembers Azurite's answers to downloads: Azurite is one thread on the same
 * cores, and would otherwise be what is measured.
 */
async function slowProxy({ origin }) {
  const answers = new Map();
  const state = { requests: 0 };
  const forward = ({ method, url, headers }) =>
    new Promise((resolve) =>
      request(origin + url, { method, headers }, async (reply) =>
        resolve([reply, Buffer.concat(await reply.toArray())]),
      ).end(),
    );
  const server = createServer((incoming, response) => {
    state.requests++;
    setTimeout(async () => {
      const [reply, body] = answers.get(incoming.url) ?? (await forward(incoming));
      if (reply.statusCode === 200 && !incoming.url.includes('comp=list')) answers.set(incoming.url, [reply, body]);
      response.writeHead(reply.statusCode, { ...reply.headers, connection: 'keep-alive' }).end(body);
    }, DELAY_MS);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return Object.assign(state, { origin: `http://127.0.0.1:${server.address().port}` });
}

/** A backlog of small commits, and then nothing to do, on storage that is far away. */
export function backlog({ folder, rows, turns, results }) {
  return withLake(async (lake) => {
    const commits = Math.ceil(rows / 1000);
    const proxy = await slowProxy(new URL(lake.url));
    const viaProxy = (text) => text.replaceAll(new URL(lake.url).origin, proxy.origin);
    const work = `${folder}/work`;
    const settings = {
      ...definePipeline(work, {
        source: { type: 'delta', url: viaProxy(`${lake.url}/silver`) },
        targets: [{ type: 'delta', url: '../gold' }],
      }),
      STORAGE_CONNECTION_STRING: viaProxy(lake.settings.STORAGE_CONNECTION_STRING),
    };
    const run = async () => {
      proxy.requests = 0;
      return { ...(await timed(command('run'), settings)), requests: proxy.requests };
    };
    const silver = await Silver.create(`${folder}/silver`, 1000);
    await createLinks(settings);
    await lake.upload(silver, 'silver');
    await run();
    restore(work, `${folder}/behind`);
    for (let commit = 0; commit < commits; commit++)
      silver.commit([{ add: await silver.write(readings(1000 + 10 * commit, 1010 + 10 * commit)) }]);
    await lake.upload(silver, 'silver');
    await run();

    for (let turn = 0; turn < turns; turn++) {
      restore(`${folder}/behind`, work);
      results.add('Backlog of commits', await run());
      assert.deepEqual(await deltaQuery(`${work}/gold`), await expectedDigest(silver));
      results.add('Nothing to do, in Blob storage', await run());
    }
    const inTurnMs = DELAY_MS * results.median('Backlog of commits', 'requests');
    results.goal('Backlog: time / one request after another', results.median('Backlog of commits') / inTurnMs, {
      atMost: 0.1,
    });
    results.goal(
      'Nothing to do: requests to the source',
      results.median('Nothing to do, in Blob storage', 'requests'),
      { atMost: 3 },
    );
  });
}

/** A first load from Blob storage into Gold in Blob storage, as on a Flex instance. */
export function oneCore({ folder, rows, turns, results }) {
  if (spawnSync('taskset', ['-c', '0', 'true']).status !== 0)
    return console.error('The one-core load is left out: it needs taskset.');
  return withLake(async (lake) => {
    const sizes = { 'One core': rows, 'One core, 10 times the rows': 10 * rows };
    const expected = {};
    for (const size of Object.values(sizes)) {
      const silver = await Silver.create(`${folder}/${size}`, size);
      await lake.upload(silver, `silver${size}`);
      expected[size] = await expectedDigest(silver);
    }
    for (let turn = 0; turn < turns; turn++) {
      for (const [name, size] of Object.entries(sizes)) {
        const [work, gold] = [`${folder}/work`, `gold${size}-${turn}`];
        restore(undefined, work);
        const settings = definePipeline(work, {
          source: { type: 'delta', url: `${lake.url}/silver${size}` },
          targets: [{ type: 'delta', url: `${lake.url}/${gold}` }],
        });
        await createLinks(settings);
        const onOneCore = ['taskset', '-c', '0', ...command('run')];
        results.add(name, await timedWithDisk(onOneCore, { ...settings, ...lake.settings }, `${work}/temp`));
        assert.deepEqual(await deltaQuery(await lake.open(gold)), expected[size]);
      }
    }
    const [small, large] = Object.keys(sizes);
    results.goalsOfSmallInstance(large, small);
  });
}
