import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { COMMAND_GROUPS } from '../../src/cli/commands.js';
import { parseArguments } from '../../src/cli/parse-arguments.js';
import { DEFINITIONS } from '../../src/demo/definitions.js';
import { itLong } from '../support/effort.js';
import { cli, fixture, tempFolder } from '../support/fixture.js';
import { PAGES, wordsOf, workIn } from '../support/manual.js';

const FILE_OR_COMMAND = /as\s`(\S+)`:\n\n```\w+\n([^`]*)```|^\$ contextualizer (.*)\n((?:(?!\$ |```).*\n)*)/gm;

/** Without what differs from run to run: a pass's duration, the time of a decision or a pass, and the folder. */
function comparable(text) {
  return text
    .replace(/^(\w+ +(?:applied|idle) .*?) +\d+$/gm, '$1')
    .replace(/ at \d{4}-\S+/g, '')
    .replace(/ Last stored by a pass: .*/g, '')
    .replace(/Wrote \S+pipelines/, 'Wrote pipelines');
}

/** Saves each file that the page says to save, runs each command after a `$`, and returns the number of commands. */
async function follow(page, environment = {}, adapt = (text) => text) {
  let commands = 0;
  for (const [, path, content, command, shown] of page.matchAll(FILE_OR_COMMAND)) {
    if (path) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      continue;
    }
    const { status, out, err } = await cli(environment, ...wordsOf(command));
    expect({ command, status, err, out: adapt(comparable(out)) }).toEqual({
      command,
      status: 0,
      err: '',
      out: adapt(comparable(shown)),
    });
    commands++;
  }
  return commands;
}

it('runs the worked example, whose files and output are as its page shows', async () => {
  const folder = tempFolder();
  cpSync('examples/link-tags', folder, { recursive: true });
  workIn(folder);
  const page = PAGES['docs/link-tags.md'];
  for (const file of ['landing/register/register.csv', 'pipelines/register.yaml', 'pipelines/readings.yaml'])
    expect(page).toContain(readFileSync(file, 'utf8'));
  expect(await follow(page, { EMBEDDED_DB_PATH: 'plant.duckdb' })).toBe(7);
});

itLong('runs the tutorial in an empty folder', async () => {
  workIn(tempFolder());
  expect(await follow(PAGES['docs/tutorial.md'])).toBe(11);
});

itLong("runs the README's commands in the demo's folder", async () => {
  const folder = join(tempFolder(), 'demo');
  const [, until] = /--until (\S+)/.exec((await cli({}, 'demo', folder)).out);
  workIn(folder);
  const page = PAGES['README.md'].replace(/--until \S+/, `--until ${until}`);
  expect(await follow(page, {}, (text) => text.replace(/\d{4}-\d\d-\d\d/g, 'DAY'))).toBe(4);
});

it("shows the demo's pipeline in the README, and only scripts that exist", () => {
  expect(PAGES['README.md']).toContain(DEFINITIONS['pipelines/alarms.yaml']);
  const { scripts } = JSON.parse(readFileSync('package.json', 'utf8'));
  const named = Object.values(PAGES).flatMap((page) =>
    [...page.matchAll(/npm run ([\w:-]+)/g)].map(([, name]) => name),
  );
  expect(Object.keys(scripts)).toEqual(expect.arrayContaining(named));
});

it('can parse every command in an example of the manual', () => {
  const lines = Object.values(PAGES).flatMap((page) => [
    ...page.matchAll(/^ *(?:\$ |npx |\w+=\S+ )?contextualizer (.*)/gm),
  ]);
  expect(lines.length).toBeGreaterThan(40);
  for (const [, line] of lines) expect(parseArguments(wordsOf(line)), line).toHaveProperty('command');
});

it('names every command in the reference, and every flag in the manual', () => {
  const manual = Object.values(PAGES).join();
  for (const [name, { options = {} }] of Object.values(COMMAND_GROUPS).flatMap(Object.entries)) {
    expect(PAGES['docs/commands.md']).toMatch(new RegExp(`^\\| \`${name}[ \`]`, 'm'));
    for (const flag of Object.keys(options)) expect(manual).toContain(flag.split(' ')[0]);
  }
});

itLong("removes a notebook's duplicates with the statement that its page gives", async () => {
  const f = await fixture();
  await f.sql(`CREATE TABLE Tbl_Alarm_Master (alarm_id INT, context_asset NVARCHAR(9), valid_from INT);
    INSERT Tbl_Alarm_Master VALUES (1, 'A', 1), (1, 'A', 2), (1, 'B', 1)`);
  await f.sql(/```sql\n([^`]*)/.exec(PAGES['docs/from-spark.md'])[1]);
  expect(await f.rows('*', 'Tbl_Alarm_Master')).toEqual([
    [1, 'A', 2],
    [1, 'B', 1],
  ]);
});
