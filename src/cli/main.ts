#!/usr/bin/env node
import module from 'node:module';

// From Node 22 on, this spares later starts most of their compiling.
(module as { enableCompileCache?: () => void }).enableCompileCache?.();
const { runCli } = await import('./cli.js');

const { stdout, stderr } = process;
const clearLine = stderr.isTTY ? '\r\x1b[K' : '';

// A reader such as `head` may stop early.
stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

process.exitCode = await runCli(process.argv.slice(2), {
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
});
