import { ContextualizerError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { Waits } from '../waits.js';

const WAIT_MS = 15_000;

/** As long as a new role may take. */
const MAX_WAIT_MS = 10 * 60_000;

/** Roles, firewall rules, a paused database and a new app all take a while. `willPass` tells their errors from others. */
export async function patiently<T>(
  runtime: Runtime,
  work: () => Promise<T>,
  willPass: (error: unknown) => Promise<boolean> | boolean,
): Promise<T> {
  for (const waits = Waits.every(runtime, WAIT_MS, MAX_WAIT_MS); ;) {
    try {
      return await work();
    } catch (error) {
      const isRetryable = error instanceof ContextualizerError && error.retryable;
      if (!((await willPass(error)) || isRetryable) || !(await waits.wait())) throw error;
    }
  }
}
