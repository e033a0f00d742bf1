import { loopback } from './loopback.js';

/** A Key Vault for one test. A secret that is a number is refused with that status. */
export async function startVault(secrets) {
  const reads = [];
  const url = await loopback(({ headers }, { pathname }) => {
    const name = pathname.split('/')[2];
    if (headers.authorization !== 'Bearer test-token')
      return [
        401,
        {},
        {
          'www-authenticate': 'Bearer authorization="https://login.invalid/tenant", resource="https://vault.azure.net"',
        },
      ];
    reads.push(name);
    const value = secrets[name] ?? 404;
    if (typeof value === 'number') return [value, { error: { code: 'Refused', message: 'The vault says no.' } }];
    return [200, { value, id: `https://vault.invalid/secrets/${name}/1`, attributes: {} }];
  });
  const vaultOptions = {
    allowInsecureConnection: true,
    disableChallengeResourceVerification: true,
    retryOptions: { maxRetries: 0 },
  };
  return { url, reads, vaultOptions };
}
