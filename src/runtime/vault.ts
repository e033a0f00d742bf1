import type { TokenCredential } from '@azure/identity';
import type { SecretClient, SecretClientOptions } from '@azure/keyvault-secrets';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';

const CACHE_MS = 15 * 60_000;

type VaultFailure = { statusCode?: number; name?: string };

/** The vault has answered, and lets the app read, but has no such secret. */
export class MissingSecretError extends UsageError {}

function remedyFor({ statusCode, name = '' }: VaultFailure): string {
  if (/Authentication|Credential/.test(name)) return 'Sign in with "az login", or give the app a managed identity.';
  if (statusCode === undefined) return 'Check KEY_VAULT_URL, and that this machine can reach the vault.';
  return statusCode === 401 || statusCode === 403
    ? "The app needs the role Key Vault Secrets User, and the vault's firewall must let it in."
    : 'Try again.';
}

/** Key Vault secrets, cached because a vault throttles. */
export class Vault {
  private client: SecretClient | undefined;
  private readonly cache = new Map<string, { value: string; readMs: number }>();

  constructor(
    private readonly url: string,
    private readonly credential: () => Promise<TokenCredential>,
    private readonly options?: SecretClientOptions,
  ) {}

  async secret(name: string, refresh: boolean): Promise<string> {
    if (!/^[A-Za-z0-9-]{1,127}$/.test(name))
      throw new UsageError(`${name} is not a secret's name. Use letters, digits and hyphens.`);
    const cached = this.cache.get(name);
    if (cached && !refresh && Date.now() - cached.readMs < CACHE_MS) return cached.value;
    const { SecretClient } = await import('@azure/keyvault-secrets');
    this.client ??= new SecretClient(this.url, await this.credential(), this.options);
    const { value = '' } = await this.client.getSecret(name).catch((cause: VaultFailure) => {
      if (cause.statusCode === 404)
        throw new MissingSecretError(`The vault ${this.url} has no secret ${name}. Add it, or correct the name.`);
      const retryable = cause.statusCode === 429 || (cause.statusCode ?? 0) >= 500;
      const reason = messageOf(cause).replace(/\.?\s*$/, '.');
      throw new ContextualizerError(
        `The secret ${name} cannot be read from ${this.url}: ${reason} ${remedyFor(cause)}`,
        {
          cause,
          retryable,
        },
      );
    });
    this.cache.set(name, { value, readMs: Date.now() });
    return value;
  }
}
