import type { TokenCredential } from '@azure/identity';
import type { SecretClientOptions } from '@azure/keyvault-secrets';
import type { StoragePipelineOptions } from '@azure/storage-blob';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connectionStringOf, fillConnectionString } from '../database/mssql/connection/connection-string.js';
import { IdleConnections } from '../database/mssql/connection/idle-connections.js';
import { UsageError } from '../errors.js';
import { LocalStorage } from '../storage/local-storage.js';
import { Redactor } from './redaction.js';
import type { Logger, NamedConnection, Runtime } from './runtime.js';
import { checkedSetting, isInAzure } from './settings.js';
import { Vault } from './vault.js';

export interface RuntimeOptions {
  /** Default: the environment. */
  settings?: Record<string, string | undefined>;
  /** Default: none. */
  log?: Logger;
  /** Replaces the managed identity. */
  credential?: TokenCredential;
  vaultOptions?: SecretClientOptions;
  storageOptions?: StoragePipelineOptions;
  /** Keeps a server connection open this long for the next pass. It also keeps the process from ending. */
  keepConnectionsMs?: number;
}

export const NO_LOG: Logger = { info() {}, progress() {}, record() {} };

const REFERENCE = /\$\{(secret:)?([\w.-]+)\}/g;

export function createRuntime({
  settings = process.env,
  log = NO_LOG,
  credential: injected,
  vaultOptions,
  storageOptions,
  keepConnectionsMs,
}: RuntimeOptions = {}): Runtime {
  const setting = (name: string): string | undefined => (Object.hasOwn(settings, name) && settings[name]) || undefined;
  const redactor = new Redactor();
  const credentials = new Map<string | undefined, TokenCredential>();
  const idle = keepConnectionsMs ? new IdleConnections(keepConnectionsMs) : undefined;
  let vault: Vault | undefined;

  async function credential(clientId = setting('AZURE_CLIENT_ID')): Promise<TokenCredential> {
    if (injected) return injected;
    const { DefaultAzureCredential, ManagedIdentityCredential } = await import('@azure/identity');
    const found =
      credentials.get(clientId) ??
      (isInAzure(setting) ? new ManagedIdentityCredential({ clientId }) : new DefaultAzureCredential());
    credentials.set(clientId, found);
    return found;
  }

  async function secret(name: string, refresh = false): Promise<string> {
    const url = checkedSetting(setting, 'KEY_VAULT_URL');
    if (!url)
      throw new UsageError(`The secret ${name} needs the setting KEY_VAULT_URL. Set it to your vault's address.`);
    vault ??= new Vault(url, credential, vaultOptions);
    const value = await vault.secret(name, refresh);
    redactor.remember(value);
    return value;
  }

  async function referencedValues(text: string, refresh: boolean): Promise<string[]> {
    const values: string[] = [];
    for (const [, isSecret, name = ''] of text.matchAll(REFERENCE)) {
      const value = isSecret ? await secret(name, refresh) : setting(name);
      if (value === undefined)
        throw new UsageError(`The setting ${name} is not set. Set it in the environment or in local.settings.json.`);
      values.push(value);
    }
    return values;
  }

  async function expand(text: string, refresh = false): Promise<string> {
    const values = await referencedValues(text, refresh);
    return text.replace(REFERENCE, () => values.shift() ?? '');
  }

  async function connectionString(definition: NamedConnection['definition'], refresh: boolean): Promise<string> {
    if (typeof definition === 'string')
      return fillConnectionString(definition, REFERENCE, await referencedValues(definition, refresh));
    const parts: Record<string, string> = {};
    for (const [name, value] of Object.entries(definition))
      if (value !== undefined) parts[name] = await expand(String(value), refresh);
    redactor.remember(parts.password ?? '');
    return connectionStringOf(parts);
  }

  return {
    setting,
    expand,
    credential,
    log,
    sleep,
    now: Date.now,
    redact: (text) => redactor.redact(text),

    async openStorage(url, directory, given) {
      if (url.startsWith('file:')) return new LocalStorage(resolve(fileURLToPath(url)));
      if (!url.includes('://')) return new LocalStorage(resolve(directory, url));
      const { openBlobStorage } = await import('../storage/blob-storage.js');
      if (given) return openBlobStorage(url, '', async () => given, storageOptions);
      return openBlobStorage(url, await expand(setting('STORAGE_CONNECTION_STRING') ?? ''), credential, storageOptions);
    },

    async openDatabase(workspace, named, waitToRetry) {
      const definition =
        named?.definition ??
        setting('SQL_CONNECTION_STRING') ??
        (setting('KEY_VAULT_URL') && '${secret:sql-connection-string}');
      if (definition) {
        const { MssqlDatabase } = await import('../database/mssql/mssql-database.js');
        const origin = named
          ? `connections.${named.name}`
          : definition === setting('SQL_CONNECTION_STRING')
            ? 'SQL_CONNECTION_STRING'
            : 'the secret sql-connection-string';
        const source = {
          connectionString: (refresh: boolean) => connectionString(definition, refresh),
          credential,
          holdsState: named?.holdsState ?? true,
          origin,
          idle,
          waitToRetry,
        };
        return new MssqlDatabase(source, workspace);
      }
      if (isInAzure(setting))
        throw new UsageError(
          'No database is set, and in Azure the embedded one would be lost with the instance. Set SQL_CONNECTION_STRING or KEY_VAULT_URL.',
        );
      const path = setting('EMBEDDED_DB_PATH');
      if (!path)
        throw new UsageError('No database is set. Set SQL_CONNECTION_STRING, KEY_VAULT_URL or EMBEDDED_DB_PATH.');
      const { EmbeddedDatabase } = await import('../database/embedded/embedded-database.js');
      return new EmbeddedDatabase(resolve(path), workspace);
    },
  };
}
