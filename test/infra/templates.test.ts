import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/fixture.js';

/** A copy of the templates. The scanner's parser lacks fail(), so another function of one text stands in for it. */
function templates() {
  const folder = tempFolder();
  cpSync('infra', join(folder, 'infra'), { recursive: true });
  function edit(name, from, to) {
    const file = join(folder, 'infra/bicep', name);
    writeFileSync(file, readFileSync(file, 'utf8').replaceAll(from, to));
  }
  edit('main.bicep', ' fail(', ' string(');
  return { folder, edit };
}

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
  const { summary } = scan(templates().folder);
  expect(summary).toMatchObject({ failed: 0, parsing_errors: 0 });
  expect(summary.passed).toBeGreaterThan(20);
});

it('would notice a broken or unsafe template', () => {
  const { folder, edit } = templates();
  edit('app.bicep', 'httpsOnly: true', 'httpsOnly: false');
  edit('main.bicep', 'module app', 'modul app');
  const { summary, results } = scan(folder);
  expect(summary.parsing_errors).toBe(1);
  expect(results.failed_checks.map((check) => check.check_id)).toContain('CKV_AZURE_14');
});
