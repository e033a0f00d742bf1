import { Waits } from '../waits.js';
import type { Runtime } from './runtime.js';

/** A paused serverless database takes about a minute to wake, and Azure ends an HTTP request after 230 s. */
const MAX_WAIT_MS = 120_000;
const PAUSE_MS = 5000;

/** A runtime for one request, whose connections wait for a database that is waking. They share the time allowed. */
export function waitingForDatabases(runtime: Runtime): Runtime {
  const waits = Waits.every(runtime, PAUSE_MS, MAX_WAIT_MS, runtime.now() + MAX_WAIT_MS);
  const waitToRetry = (): Promise<boolean> => waits.wait();
  return { ...runtime, openDatabase: (workspace, named) => runtime.openDatabase(workspace, named, waitToRetry) };
}
