import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import { inPlainWords } from '../plain-words.js';
import { createRuntime } from '../runtime/create-runtime.js';
import type { Logger, Runtime } from '../runtime/runtime.js';
import type { Call } from './call.js';
import { findSettings } from './local-settings.js';
import { Output } from './output.js';
import { parseArguments, type Request } from './parse-arguments.js';

export interface Terminal {
  environment: Record<string, string | undefined>;
  write(text: string): Promise<void>;
  log: Logger;
}

/** Returns the exit status: 0 done, 1 failed, 2 wrong call or pipeline file. */
export async function runCli(args: string[], { environment, write, log }: Terminal): Promise<number> {
  let runtime = createRuntime({ settings: environment, log });
  try {
    const request = parseArguments(args);
    if ('command' in request) runtime = createRuntime({ settings: await findSettings(environment, log), log });
    return await carryOut(request, runtime, new Output(write, 'flags' in request && request.flags.json === true));
  } catch (error) {
    log.info(
      runtime.redact(args.includes('--debug') && error instanceof Error ? String(error.stack) : withRemedy(error)),
    );
    return error instanceof UsageError ? 2 : 1;
  }
}

async function carryOut(request: Request, runtime: Runtime, output: Output): Promise<number> {
  if ('text' in request) return output.text(request.text).then(() => 0);
  const { command, operands, flags } = request;
  const runAnother: Call['runAnother'] = (args, other) => carryOut(parseArguments(args), other, output);
  return command.run({ runtime, output, operands, flags, runAnother });
}

function withRemedy(error: unknown): string {
  const isUnreadable = error instanceof ContextualizerError && error.isUnreadableVersion;
  return isUnreadable ? `${error.message} Read from a later version.` : inPlainWords(messageOf(error));
}
