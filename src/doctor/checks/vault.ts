import { readEntries } from '../../definition/entries/entries.js';
import { pipelineFiles, pipelinesDirectory } from '../../definition/load.js';
import type { Runtime } from '../../runtime/runtime.js';
import { MissingSecretError } from '../../runtime/vault.js';
import type { Trial } from '../trial.js';

/** As `${secret:NAME}`. A vault may grant the right to each secret by itself, so these are the ones to try. */
function secretsInUse(runtime: Runtime): string[] {
  const texts = [
    runtime.setting('SQL_CONNECTION_STRING') ?? '${secret:sql-connection-string}',
    runtime.setting('STORAGE_CONNECTION_STRING') ?? '',
    ...pipelineFiles(pipelinesDirectory(runtime))
      .flatMap(readEntries)
      .map(({ content }) => JSON.stringify(content)),
  ];
  return [...new Set(texts.join('\n').match(/\$\{secret:[\w.-]+\}/g))];
}

export async function checkVault({ configured }: Trial): Promise<string> {
  const secrets = secretsInUse(configured);
  for (const secret of secrets) await configured.expand(secret);
  if (secrets.length > 0) return `Read every secret that the settings and pipelines name (${secrets.length}).`;
  await configured.expand('${secret:contextualizer-doctor}').catch((error: unknown) => {
    if (!(error instanceof MissingSecretError)) throw error;
  });
  return 'The vault answers, and lets the app read. No setting or pipeline names a secret.';
}
