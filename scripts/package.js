// Builds the checkout, and packages it as `contextualizer package` does any project.
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const zip = process.argv.slice(2).map((path) => resolve(path));
const options = { cwd: fileURLToPath(new URL('..', import.meta.url)), stdio: 'inherit' };
try {
  execFileSync(process.execPath, ['scripts/build.js'], options);
  execFileSync(process.execPath, ['dist/cli/main.js', 'package', ...zip], options);
} catch (error) {
  process.exitCode = error.status ?? 1;
}
