import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/fixture.js';

const CLIENT = '11111111-2222-3333-4444-555555555555';
const hook = /preprovision:\s+posix: .*run: (.+) }/.exec(readFileSync('azure.yaml', 'utf8'))[1];
const { adminClientId } = JSON.parse(readFileSync('infra/bicep/main.parameters.json', 'utf8')).parameters;
const SET = `env set ${adminClientId.value.slice(2, -1)} ${CLIENT}\n`;

/** Runs the hook with a stand-in for azd, which answers `auth token` with this shell code and prints other calls. */
function runHook(answer) {
  const folder = tempFolder();
  const calls = join(folder, 'calls');
  writeFileSync(calls, '');
  const script = `#!/bin/sh\nif [ "$*" = 'auth token --output json' ]; then ${answer}; else echo "$*" >> '${calls}'; fi`;
  writeFileSync(join(folder, 'azd'), script, { mode: 0o755 });
  const { status, stdout, stderr } = spawnSync('sh', ['-c', hook], {
    encoding: 'utf8',
    env: { PATH: folder + delimiter + process.env.PATH },
  });
  return { status, printed: stdout + stderr, calls: readFileSync(calls, 'utf8') };
}

it.each([
  ['a service principal', { ver: '1.0', oid: 'object', appid: CLIENT }, SET],
  ['a service principal with a token of version 2', { ver: '2.0', oid: 'object', azp: CLIENT }, SET],
  ['nothing for a person', { ver: '1.0', oid: 'object', appid: CLIENT, scp: 'user_impersonation' }, ''],
])('tells the templates of %s', (_who, claims, calls) => {
  const token = `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.signature`;
  const answer = `echo '${JSON.stringify({ token, expiresOn: '2030-01-01T00:00:00Z' })}'`;
  expect(runHook(answer)).toEqual({ status: 0, printed: '', calls });
});

it("stops with azd's own message if nobody is signed in", () => {
  expect(runHook('echo "not logged in" >&2; exit 1')).toEqual({
    status: 1,
    printed: expect.stringMatching(/^not logged in/),
    calls: '',
  });
});
