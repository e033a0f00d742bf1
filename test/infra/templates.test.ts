import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/fixture.js';

function scan(cwd) {
  const { stdout, error } = spawnSync(
    process.env.CHECKOV ?? 'checkov',
    ['--config-file', 'infra/checkov.yaml', '--output', 'json'],
    { cwd, encoding: 'utf8' },
  );
  expect(error).toBeUndefined();
  return JSON.parse(stdout);
}

it('parses every template, and finds nothing', () => {
  const { summary } = scan('.');
  expect(summary).toMatchObject({ failed: 0, parsing_errors: 0 });
  expect(summary.passed).toBeGreaterThan(20);
});

it('would notice a broken or unsafe template', () => {
  const folder = tempFolder();
  cpSync('infra', join(folder, 'infra'), { recursive: true });
  const edit = (name, from, to) =>
    writeFileSync(join(folder, 'infra/bicep', name), readFileSync(`infra/bicep/${name}`, 'utf8').replace(from, to));
  edit('app.bicep', 'httpsOnly: true', 'httpsOnly: false');
  edit('main.bicep', 'module app', 'modul app');
  const { summary, results } = scan(folder);
  expect(summary.parsing_errors).toBe(1);
  expect(results.failed_checks.map((check) => check.check_id)).toContain('CKV_AZURE_14');
});
