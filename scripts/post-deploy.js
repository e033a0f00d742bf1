// azd passes the template's outputs in the environment. After `az deployment`, name a file that holds them.
import { AzureCliCredential, AzureDeveloperCliCredential } from '@azure/identity';
import { adminSettings, postDeploy } from '../dist/deploy/post-deploy.js';
import { readTextFile } from '../dist/definition/text-file.js';
import { createRuntime } from '../dist/runtime/create-runtime.js';

const file = process.argv[2];
try {
  // Resource Manager changes the letter case of outputs' names.
  const outputs = file
    ? Object.fromEntries(
        Object.entries(JSON.parse(readTextFile(file))).map(([name, { value }]) => [name.toUpperCase(), value]),
      )
    : process.env;
  const credential = file ? new AzureCliCredential() : new AzureDeveloperCliCredential();
  const log = { info: console.error, progress() {}, record() {} };
  await postDeploy(createRuntime({ settings: adminSettings(outputs), credential, log }), outputs);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
