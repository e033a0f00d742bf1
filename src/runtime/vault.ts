import type { TokenCredential } from '@azure/identity';
import type { SecretClient, SecretClientOptions } from '@azure/keyvault-secrets';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';

const CACHE_MS = 15 * 60_000;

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
    const { value = '' } = await this.client.getSecret(name).catch((cause: { statusCode?: number }) => {
      if (cause.statusCode === 404)
        throw new UsageError(`The vault ${this.url} has no secret ${name}. Add it, or correct the name.`);
      const retryable = cause.statusCode === 429 || (cause.statusCode ?? 0) >= 500;
      throw new ContextualizerError(
        `The secret ${name} cannot be read from ${this.url}: ${messageOf(cause)} The app needs the role Key Vault Secrets User.`,
        { cause, retryable },
      );
    });
    this.cache.set(name, { value, readMs: Date.now() });
    return value;
  }
}
