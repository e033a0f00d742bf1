// Starts a server and asks it for two pages of a review, as the browser does. Prints the CPU time of each.
import assert from 'node:assert/strict';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { serve } from '../../dist/web/serve.js';

const { fetch } = globalThis;

const server = await serve(createRuntime({ settings: process.env }), 0);

async function page(query) {
  const before = process.cpuUsage();
  const reply = await (await fetch(`${server.url}/api/pipelines/bench/queue?limit=25${query}`)).json();
  const { user, system } = process.cpuUsage(before);
  assert.ok(
    reply.values.some(({ suggestions }) => suggestions[0]?.parent),
    'No suggestion has a parent.',
  );
  return { ...reply, cpuMs: (user + system) / 1000 };
}

await (await fetch(`${server.url}/api/report`)).text();
const first = await page('');
const next = await page(`&from=${first.next}&since=${first.asOf}`);
server.close();
console.log(JSON.stringify({ firstCpuMs: first.cpuMs, nextCpuMs: next.cpuMs }));
