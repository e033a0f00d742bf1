import { execSync } from 'node:child_process';
import { ContextualizerError } from '../errors.js';

/** Runs npm in a folder, and returns what it prints. It goes through the shell, so `args` must hold no text of the user's. */
export function npm(args: string, folder: string): string {
  // npm hands its own settings to scripts, and these two would point it back at the project that ran the script.
  const env = { ...process.env, npm_config_local_prefix: undefined, npm_config_prefix: undefined };
  try {
    return execSync(`npm ${args}`, { cwd: folder, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });
  } catch (cause) {
    const output = String((cause as { stderr?: string }).stderr).trim();
    throw new ContextualizerError(`"npm ${args}" failed: ${output}\nCheck that npm is installed and works.`, { cause });
  }
}
