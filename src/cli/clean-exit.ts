import { mkdirSync, rmSync } from 'node:fs';
import { temporaryFolderPath } from '../workspace/temporary-folders.js';

/** Sends every temporary file of this process to one folder. Returns the function that removes it. */
function gatherTemporaryFiles(): () => void {
  const folder = temporaryFolderPath();
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch {
    // Many commands need no temporary file, and the others will report the problem.
    return () => undefined;
  }
  process.env[process.platform === 'win32' ? 'TEMP' : 'TMPDIR'] = folder;
  return () => {
    try {
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    } catch {
      // Windows keeps a file that is open, and that must not change the exit status.
    }
  };
}

/**
 * Leaves no temporary file when the process ends, also on Ctrl-C. Work is not wound down: a step is one transaction,
 * and locks end with the process.
 */
export function exitCleanly(onStop: () => void): void {
  const removeFiles = gatherTemporaryFiles();
  process.on('exit', removeFiles);
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => {
      onStop();
      removeFiles();
      // `process.exit` would wait for a running query. Dying of the signal also stops a shell's loop.
      process.kill(process.pid, signal);
    });
}
