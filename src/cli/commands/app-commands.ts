import { resolve } from 'node:path';
import { UsageError } from '../../errors.js';
import { createRuntime } from '../../runtime/create-runtime.js';
import type { Call } from '../call.js';

export async function initApp({ output, operands, flags }: Call): Promise<number> {
  if (operands.length > 0 || flags.name !== undefined || flags.key !== undefined || flags.app === '')
    throw new UsageError('--app takes a folder, and nothing else. Make the app, then run "init URL" in it.');
  const folder = resolve(String(flags.app));
  (await import('../../deploy/new-project.js')).createProject(folder);
  if (output.isJson) await output.records([{ app: folder }]);
  await output.say(`Wrote the app to ${folder}. Run "npm install" there, and follow its README.md.`);
  return 0;
}

export async function packageApp({ output, operands: [zip = 'build/contextualizer.zip'] }: Call): Promise<number> {
  if (!zip.endsWith('.zip')) throw new UsageError(`${zip} is not the name of a zip. End it with .zip.`);
  const app = (await import('../../deploy/package-app.js')).packageApp(process.cwd(), resolve(zip));
  if (output.isJson) await output.records([app]);
  await output.say(`${app.zip}: ${app.files} files, ${(app.zipBytes / 1e6).toFixed(1)} MB`);
  return 0;
}

/** azd passes the template's outputs in the environment. After `az deployment`, a file holds them. */
export async function postDeploy({ runtime: { setting, log }, operands: [file] }: Call): Promise<number> {
  const { OUTPUT_NAMES, readOutputs } = await import('../../deploy/outputs.js');
  const step = await import('../../deploy/post-deploy.js');
  const outputs = file ? readOutputs(file) : Object.fromEntries(OUTPUT_NAMES.map((name) => [name, setting(name)]));
  const settings = step.adminSettings(outputs);
  const { AzureCliCredential, AzureDeveloperCliCredential } = await import('@azure/identity');
  const credential = file ? new AzureCliCredential() : new AzureDeveloperCliCredential();
  await step.postDeploy(createRuntime({ settings, credential, log }), outputs);
  return 0;
}

export async function seed({ runtime, output }: Call): Promise<number> {
  const commit = await (await import('../../demo/seed.js')).seed(runtime);
  if (output.isJson) await output.records([commit]);
  await output.say(`Committed version ${commit.version} of ${commit.table}.`);
  return 0;
}
