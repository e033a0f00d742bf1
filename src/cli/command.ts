import type { Call } from './call.js';

export interface Command {
  /** One line for the list of commands. */
  summary: string;
  /** What the command's own help adds to the summary. */
  details?: string;
  /** `<NAME>` is required, `[NAME]` is optional, and `[NAME...]` is any number. */
  operands?: string;
  /** The help for each flag, under `--full`, `--port N`, or `--key COLUMN...` if it can be repeated. */
  options?: Record<string, string>;
  /** Each is shown after "contextualizer". */
  examples: [string, ...string[]];
  /** Returns the exit status. */
  run(call: Call): Promise<number>;
}
