import sql from 'mssql';
import { expect, it, onTestFinished, vi } from 'vitest';
import { createRuntime } from '../../src/runtime/create-runtime.js';
import { credential, runSql, silent } from '../support/fixture.js';
import { startVault } from '../support/vault.js';

async function vault(secrets) {
  const { url, reads, vaultOptions } = await startVault(secrets);
  return { reads, runtime: createRuntime({ settings: { KEY_VAULT_URL: url }, log: silent, credential, vaultOptions }) };
}

it('reads a secret once, masks it, and names what is missing', async () => {
  const { runtime, reads } = await vault({ token: 'hush-$&' });
  expect(await runtime.expand('${secret:token}/${secret:token}')).toBe('hush-$&/hush-$&');
  expect(reads).toEqual(['token']);
  expect(runtime.redact('a hush-$& Password=abc;')).toBe('a *** Password=***;');
  await expect(runtime.expand('${secret:nope}')).rejects.toThrow(/no secret nope/);
  await expect(runtime.expand('${NOPE}')).rejects.toThrow(/setting NOPE/);
});

it('fetches the connection string again after a failed login', async () => {
  const secrets = { 'sql-connection-string': 'Server=127.0.0.1;User Id=u;Password=old' };
  const { runtime } = await vault(secrets);
  const passwords = [];
  const connect = vi.spyOn(sql.ConnectionPool.prototype, 'connect').mockImplementation(async function () {
    passwords.push(this.config.password);
    secrets['sql-connection-string'] = 'Server=127.0.0.1;User Id=u;Password=new';
    throw Object.assign(new Error('Login failed'), { code: 'ELOGIN' });
  });
  onTestFinished(() => connect.mockRestore());
  await expect(runSql(runtime, 'SELECT 1')).rejects.toThrow(/Login failed/);
  expect(passwords).toEqual(['old', 'new']);
});

it('refuses the embedded database in Azure', async () => {
  const runtime = createRuntime({
    settings: { WEBSITE_SITE_NAME: 'app', EMBEDDED_DB_PATH: 'x' },
    log: silent,
    credential,
  });
  await expect(runSql(runtime, 'SELECT 1')).rejects.toThrow(/in Azure/);
});
