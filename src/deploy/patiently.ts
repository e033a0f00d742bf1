import { ContextualizerError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';

const WAIT_MS = 15_000;

/** Ten minutes in all, which is as long as a new role may take. */
const MAX_WAITS = 40;

/** Roles, firewall rules, a paused database and a new app all take a while. `willPass` tells their errors from others. */
export async function patiently<T>(
  runtime: Runtime,
  work: () => Promise<T>,
  willPass: (error: unknown) => Promise<boolean> | boolean,
): Promise<T> {
  for (let waits = 0; ; waits++) {
    try {
      return await work();
    } catch (error) {
      const isRetryable = error instanceof ContextualizerError && error.retryable;
      if (waits >= MAX_WAITS || !((await willPass(error)) || isRetryable)) throw error;
      await runtime.sleep(WAIT_MS);
    }
  }
}
