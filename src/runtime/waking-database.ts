import type { Runtime } from './runtime.js';

/** A paused serverless database takes about a minute to wake, and Azure ends an HTTP request after 230 s. */
const MAX_WAIT_MS = 120_000;
const PAUSE_MS = 5000;

/** A runtime for one request, whose connections wait for a database that is waking. They share the time allowed. */
export function waitingForDatabases(runtime: Runtime): Runtime {
  const deadlineMs = runtime.now() + MAX_WAIT_MS;
  async function waitToRetry(): Promise<boolean> {
    if (runtime.now() + PAUSE_MS > deadlineMs) return false;
    await runtime.sleep(PAUSE_MS);
    return true;
  }
  return { ...runtime, openDatabase: (workspace, named) => runtime.openDatabase(workspace, named, waitToRetry) };
}
