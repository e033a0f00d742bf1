import { spawnSync } from 'node:child_process';
import { beforeAll, expect, it } from 'vitest';
import { compiled } from '../support/built.js';
import { sampled } from '../support/effort.js';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';

let built;

/** The real command, in a process that is killed right after its nth write. */
const script = (writes) => `
  import { EmbeddedTable } from '${built}/database/embedded/embedded-table.js';
  import { runCli } from '${built}/cli/cli.js';
  import { StateTable } from '${built}/state/state-table.js';
  let left = ${writes};
  for (const name of ['merge', 'replace', 'overwrite', 'writeRecords']) {
    const { prototype } = name === 'writeRecords' ? StateTable : EmbeddedTable;
    const write = prototype[name];
    prototype[name] = async function (...args) {
      const counts = await write.apply(this, args);
      if (--left === 0) process.kill(process.pid, 'SIGKILL');
      return counts;
    };
  }
  await runCli(['run'], { environment: process.env, write: async () => {}, log: { info() {}, progress() {}, record() {} } });`;

beforeAll(() => void (built = compiled('kill-test')));

it.each(
  sampled([
    ['the rows', 1, [[1, 'a', 'A']]],
    ['the watermark', 3, [[1, 'a', 'A']]],
    ['the commit', 4, [[1, 'c', null]]],
  ]),
)('recovers from SIGKILL after %s', async (_, writes, left) => {
  const f = await fixture({ lookups: [ASSET_LOOKUP] });
  await f.table.insert({ id: 1, tag: 'a' });
  await f.pass();
  await f.table.update(() => true, { tag: 'c' });
  expect(
    spawnSync(process.execPath, ['--input-type=module', '-e', script(writes)], { env: f.settings, cwd: f.folder })
      .signal,
  ).toBe('SIGKILL');
  expect(await f.rows()).toEqual(left);
  expect((await f.pass()).toVersion).toBe(2);
  expect(await f.rows()).toEqual([[1, 'c', null]]);
});
