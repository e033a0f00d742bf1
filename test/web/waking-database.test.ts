import { expect, it } from 'vitest';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { answer, ROUTES } from '../../src/web/routes.js';
import { credential, fixture } from '../support/fixture.js';
import { startPausedServer } from '../support/paused-server.js';

/** Calls a route whose database is paused. Every wait takes two minutes of the runtime's clock, and calls `onWait`. */
async function call(id, prepare, onWait) {
  const [f, server] = [await fixture(), await startPausedServer()];
  prepare(server);
  const settings = { ...f.settings, SQL_CONNECTION_STRING: server.connectionString };
  let waits = 0;
  const runtime = {
    ...createRuntime({ settings, credential }),
    now: () => waits * 120_000,
    async sleep() {
      waits++;
      onWait(server);
    },
  };
  const route = ROUTES.find((one) => one.id === id);
  const { body } = await answer(route, runtime, {
    url: new URL('http://127.0.0.1/?format=json'),
    name: 'p',
    body: null,
  });
  return { body, waits };
}

const nothing = () => undefined;

it('gives the page its data once the database has woken', async () => {
  const { body, waits } = await call('report', nothing, (server) => (server.refusal = undefined));
  expect(waits).toBe(1);
  expect(JSON.parse(body)).toMatchObject([{ pipeline: 'p', lastRun: null }]);
  expect(body).not.toContain('"error"');
});

it('gives up in time for an answer, with the cause', async () => {
  // The driver would try 40613 again by itself, which only takes time here.
  const { body, waits } = await call('status', (server) => (server.refusal.number = 50_000), nothing);
  expect(waits).toBe(1);
  expect(JSON.parse(body)).toMatchObject([{ error: expect.stringContaining('not currently available') }]);
});

it('does not wait for a wrong password', async () => {
  const refuse = (server) => (server.refusal = { number: 18_456, message: "Login failed for user 'u'." });
  expect(await call('status', refuse, nothing)).toEqual({ body: expect.stringContaining('Login failed'), waits: 0 });
});
