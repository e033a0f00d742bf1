import { exitCleanly } from './clean-exit.js';
import { runCli } from './cli.js';
import { ProgressLine } from './progress-line.js';

const { stdout, stderr } = process;
const args = process.argv.slice(2);
const progress = new ProgressLine(stderr);

function info(message: string): void {
  progress.clear();
  stderr.write(`${message}\n`);
}

exitCleanly(() =>
  info(args[0] === 'run' ? 'Stopped. Every finished step is stored, and the next run carries on.' : 'Stopped.'),
);

// A reader such as `head` may stop early.
stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

// A command that never finishes must not pass for done.
process.exitCode = 1;
void runCli(args, {
  environment: process.env,
  write(text) {
    progress.pause();
    return new Promise((resolve) => stdout.write(text, () => resolve()));
  },
  // A command prints a pass's report itself, so nothing is recorded.
  log: { info, progress: (message) => progress.show(message), record: () => undefined },
}).then((status) => {
  progress.end();
  process.exitCode = status;
});
