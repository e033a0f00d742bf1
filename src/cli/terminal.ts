import { runCli } from './cli.js';

const { stdout, stderr } = process;
const clearLine = stderr.isTTY ? '\r\x1b[K' : '';

// A reader such as `head` may stop early.
stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

// A command that never finishes must not pass for done.
process.exitCode = 1;
void runCli(process.argv.slice(2), {
  environment: process.env,
  write(text) {
    stderr.write(clearLine);
    return new Promise((resolve) => stdout.write(text, () => resolve()));
  },
  log: {
    info: (message) => stderr.write(`${clearLine}${message}\n`),
    progress: (message) => stderr.isTTY && stderr.write(`${clearLine}${message.slice(0, stderr.columns - 2)}…`),
    // The command prints the report itself.
    record: () => undefined,
  },
}).then((status) => (process.exitCode = status));
