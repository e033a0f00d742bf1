import { CommanderError, Option, Command as Parser } from 'commander';
import { readFileSync } from 'node:fs';
import { packagePath } from '../runtime/package-files.js';
import { UsageError } from '../errors.js';
import type { Call } from './call.js';
import type { Command } from './command.js';
import { COMMAND_GROUPS } from './commands.js';

/** A command to run, or the help or version to print. */
export type Request = ({ command: Command } & Pick<Call, 'operands' | 'flags'>) | { text: string };

const COMMON_OPTIONS = { '--json': 'Print JSON Lines', '--debug': 'Show the stack trace of an error' };

const CLOSING_HELP = `
New here? Run "contextualizer demo".
For a command's flags and examples, run "contextualizer COMMAND --help".`;

function optionOf(spelling: string, help: string): Option {
  const option = new Option(spelling.replace(/ (.+?)(\.\.\.)?$/, ' <$1>'), help);
  // The parser's own repeated flags would also take the operands that follow them.
  return spelling.endsWith('...') ? option.argParser((value, earlier: string[] = []) => [...earlier, value]) : option;
}

function declare(parser: Parser, { summary, details, operands, options, examples }: Command): Parser {
  parser.summary(summary).description([`${summary}.`, details ?? []].flat().join(' '));
  if (operands) parser.arguments(operands);
  for (const [spelling, help] of Object.entries({ ...options, ...COMMON_OPTIONS }))
    parser.addOption(optionOf(spelling, help));
  return parser.addHelpText('after', ['\nExamples:', ...examples].join('\n  contextualizer '));
}

/** The parser would take `--dry-run` in `--target --dry-run` for the value, and the run would be a real one. */
function requireValues(parser: Parser, args: string[]): void {
  for (const { long = '', required, flags } of parser.options)
    if (required && args.some((word, at) => word === long && args[at + 1]?.startsWith('--')))
      parser.error(`option '${flags}' argument missing`);
}

/** The parser's message as sentences, with the way to the help. */
function mistake({ message }: CommanderError, parser: Parser | undefined): UsageError {
  const [problem = '', guess] = message.replace(/^error: /, '').split(/\n\((.*)\)$/);
  const sentence = problem
    .replace(/^option '(\S+) <(.*)>' argument missing$/, '$1 needs a value, as in $1 $2')
    .replace(/^too many arguments.*/, 'too many arguments. Put a value with spaces in quotes')
    .replace(/^./, (first) => first.toUpperCase());
  const next = parser
    ? `Usage: contextualizer ${parser.name()} ${parser.usage()}\nRun "contextualizer ${parser.name()} --help" for its flags and examples.`
    : 'Run "contextualizer --help" for the commands.';
  return new UsageError(`${sentence}.${guess ? ` ${guess}` : ''}\n${next}`);
}

function version(): string {
  return (JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { version: string }).version;
}

/** @throws UsageError */
export function parseArguments(args: string[]): Request {
  if (args[0] === '--version' || args[0] === '-v') return { text: `${version()}\n` };
  let request: Request | undefined;
  let text = '';
  const print = (more: string): void => void (text += more);
  const program = new Parser('contextualizer')
    .description("Links plant data to its assets: reads a source's changes, asks a graph, and keeps the result exact.")
    .usage('COMMAND [options]')
    // So that `snapshot --version 3` keeps its own meaning.
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: print, writeErr: print })
    .configureHelp({
      optionTerm: ({ flags }) => flags.replace(/[<>]/g, ''),
      subcommandTerm: (parser) => parser.name(),
    })
    .helpOption('-h, --help', 'Show this help')
    .option('-v, --version', 'Print the version')
    .addHelpText('after', CLOSING_HELP);
  for (const [heading, commands] of Object.entries(COMMAND_GROUPS))
    for (const [name, command] of Object.entries(commands)) {
      const parser = declare(program.command(name).helpGroup(`${heading}:`), command);
      parser.action(() => {
        requireValues(parser, args);
        const flags = parser.options.map((option) => [option.name(), parser.getOptionValue(option.attributeName())]);
        request = { command, operands: parser.args, flags: Object.fromEntries(flags) as Call['flags'] };
      });
    }

  const named = program.commands.find((parser) => parser.name() === args[0]);
  // After an unknown command, even --help must not hide the mistake.
  const words = args[0] === 'help' ? [...args.slice(1), '--help'] : named ? args : args.slice(0, 1);
  try {
    program.helpCommand(false).parse(words, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.code === 'commander.help') throw new UsageError(`Name a command.\n\n${text.trimEnd()}`);
    if (error.exitCode !== 0) throw mistake(error, named);
  }
  return request ?? { text };
}
