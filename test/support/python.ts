import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { afterAll } from 'vitest';

/** Starts a script for the tests of one file. It takes a line of JSON for each request, and prints `reply` and JSON. */
export function pythonSession(script) {
  const child = spawn(process.env.PYTHON ?? 'python3', [script], { env: { ...process.env, TZ: 'UTC' } });
  let errors = '';
  child.stderr.on('data', (text) => (errors = (errors + text).slice(-2000)));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  afterAll(() => void child.stdin.end());

  return async (request) => {
    child.stdin.write(`${JSON.stringify(request)}\n`);
    for (let line = await lines.next(); !line.done; line = await lines.next()) {
      if (!line.value.startsWith('reply ')) continue;
      const { result, error } = JSON.parse(line.value.slice('reply '.length));
      if (error) throw new Error(`${JSON.stringify(request)}: ${error}`);
      return result;
    }
    throw new Error(`${script} has ended: ${errors}`);
  };
}
