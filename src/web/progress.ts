/** What the passes that the run route started are doing. Only the process that runs a pass knows. */
import type { Runtime } from '../runtime/runtime.js';

const running = new Set<{ pipeline: string; message: string | null }>();

export function progressOf(pipeline: string): string | null {
  return [...running].find((pass) => pass.pipeline === pipeline)?.message ?? null;
}

export function withProgress<T>(runtime: Runtime, pipeline: string, run: (runtime: Runtime) => Promise<T>): Promise<T> {
  const pass = { pipeline, message: null as string | null };
  function progress(message: string): void {
    pass.message = runtime.redact(message);
    runtime.log.progress(message);
  }
  running.add(pass);
  const log = {
    info: (message: string) => runtime.log.info(message),
    record: (fields: object) => runtime.log.record(fields),
    progress,
  };
  return run({ ...runtime, log }).finally(() => running.delete(pass));
}
