import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cli, tempFolder } from '../support/fixture.js';

const EXAMPLE = 'examples/link-tags';
const page = readFileSync('docs/link-tags.md', 'utf8');

/** The last column of a pass's report is its duration. */
const withoutDurations = (text) => text.replace(/^(\w+ +applied .*?) +\d+$/gm, '$1');

it('shows the files of the example as they are', () => {
  for (const file of ['landing/register/register.csv', 'pipelines/register.yaml', 'pipelines/readings.yaml'])
    expect(page).toContain(readFileSync(join(EXAMPLE, file), 'utf8'));
});

it("runs the page's commands, which print what it shows", async () => {
  const folder = tempFolder();
  cpSync(EXAMPLE, folder, { recursive: true });
  const settings = { PIPELINES_DIR: join(folder, 'pipelines'), EMBEDDED_DB_PATH: join(folder, 'plant.duckdb') };
  const steps = [...page.matchAll(/^\$ contextualizer (.*)\n([^$`]*)/gm)];
  expect(steps).toHaveLength(7);
  for (const [, command, shown] of steps) {
    const args = [...command.matchAll(/"([^"]*)"|\S+/g)].map(([word, quoted]) => quoted ?? word);
    const { status, out, err } = await cli(settings, ...args);
    expect({ command, status, err, out: withoutDurations(out) }).toEqual({
      command,
      status: 0,
      err: '',
      out: withoutDurations(shown),
    });
  }
});
