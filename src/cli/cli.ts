import { parseArgs } from 'node:util';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import { createRuntime } from '../runtime/create-runtime.js';
import type { Logger } from '../runtime/runtime.js';
import { COMMANDS } from './commands.js';
import { localSettings } from './local-settings.js';
import { Output } from './output.js';

export interface Terminal {
  environment: Record<string, string | undefined>;
  write(text: string): Promise<void>;
  log: Logger;
}

function help(only?: string): string {
  const commands = [...COMMANDS]
    .filter(([name]) => !only || name === only)
    .map(([name, { usage, summary }]) => `  contextualizer ${name} ${usage}\n      ${summary}\n`);
  return `Usage:\n${commands.join('')}\nEvery command takes --json (JSON Lines), --debug (stack traces) and --help.\n`;
}

/** Returns the exit status: 0 done, 1 failed, 2 wrong call or pipeline file. */
export async function runCli([name, ...args]: string[], { environment, write, log }: Terminal): Promise<number> {
  let runtime = createRuntime({ settings: environment, log });
  try {
    if (name === '--help' || name === '-h' || name === 'help') return await write(help()).then(() => 0);
    const command = COMMANDS.get(name ?? '');
    if (!command) throw new UsageError(`${name ? `There is no command ${name}.` : 'Name a command.'}\n${help()}`);
    const options = {
      ...command.options,
      json: { type: 'boolean' },
      debug: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    } as const;
    const { values: flags, positionals: operands } = parseArgs({ args, options, allowPositionals: true });
    if (flags.help) return await write(help(name)).then(() => 0);
    if (operands.length < command.operands[0] || operands.length > command.operands[1])
      throw new UsageError(`Wrong number of arguments.\n${help(name)}`);
    runtime = createRuntime({ settings: { ...(await localSettings()), ...environment }, log });
    return await command.run({ runtime, output: new Output(write, flags.json === true), operands, flags });
  } catch (error) {
    log.info(
      runtime.redact(args.includes('--debug') && error instanceof Error ? String(error.stack) : withRemedy(error)),
    );
    return error instanceof UsageError || String((error as { code?: unknown }).code).startsWith('ERR_PARSE_ARGS')
      ? 2
      : 1;
  }
}

function withRemedy(error: unknown): string {
  const isUnreadable = error instanceof ContextualizerError && error.isUnreadableVersion;
  return isUnreadable ? `${error.message} Read from a later version.` : messageOf(error);
}
