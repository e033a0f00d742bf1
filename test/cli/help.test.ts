import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { COMMAND_GROUPS } from '../../src/cli/commands.js';
import { parseArguments } from '../../src/cli/parse-arguments.js';
import { cli } from '../support/fixture.js';
import { wordsOf } from '../support/manual.js';

const commands = Object.values(COMMAND_GROUPS).flatMap(Object.entries);

it.each(['--version', '-v'])('prints the version for %s', async (flag) => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(await cli({}, flag)).toMatchObject({ status: 0, out: `${version}\n`, err: '' });
});

it.each(['--help', '-h', 'help'])('lists every command for %s', async (flag) => {
  const { status, out } = await cli({}, flag);
  expect(status).toBe(0);
  for (const [name] of commands) expect(out).toMatch(new RegExp(`^  ${name} `, 'm'));
});

it.each(commands)('has help for %s, with examples that it can parse', async (name, command) => {
  const { status, out } = await cli({}, name, '--help');
  expect([status, out]).toEqual([0, (await cli({}, 'help', name)).out]);
  for (const example of command.examples) {
    expect(out).toContain(`contextualizer ${example}`);
    expect(parseArguments(wordsOf(example))).toMatchObject({ command });
  }
});

it.each([
  ['', /^Name a command/],
  ['rnu', /^Unknown command 'rnu'\. Did you mean run\?\nRun "contextualizer --help" for the commands\.\n$/],
  ['rnu --help', /^Unknown command 'rnu'/],
  ['run --ful', /^Unknown option '--ful'\. Did you mean --full\?\nUsage: contextualizer run/],
  ['run --target', /^--target needs a value/],
  ['run --target --dry-run', /^--target needs a value/],
  ['verify', /^Missing required argument 'NAME'/],
  ['sql SELECT 1', /^Too many arguments\. Put a value with spaces in quotes/],
  ['serve --port 70000', /^--port takes a number up to 65535/],
])('says what is wrong with "%s"', async (line, message) => {
  expect(await cli({}, ...wordsOf(line))).toMatchObject({ status: 2, out: '', err: expect.stringMatching(message) });
});

it.each([
  ['snapshot t --version 3', ['t'], { version: '3' }],
  ['init --key a --key=b t', ['t'], { key: ['a', 'b'] }],
  ['run --dry-run a --from-version 2 b', ['a', 'b'], { 'dry-run': true, 'from-version': '2' }],
  ['unmatched p --search=--x', ['p'], { search: '--x' }],
  ['sql -- "-- a comment"', ['-- a comment'], {}],
])('parses %s', (line, operands, flags) => {
  expect(parseArguments(wordsOf(line))).toMatchObject({ operands, flags });
});
