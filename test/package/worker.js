// Stands in for the Functions worker: loads the app in the current folder, and calls it through the real library.
import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { pathToFileURL } from 'node:url';

const functions = {};
const startHooks = [];
let programmingModel;

const core = {
  setProgrammingModel: (model) => (programmingModel = model),
  registerFunction: (metadata, handler) => (functions[metadata.name] = { metadata, handler }),
  registerHook: (name, hook) => name === 'appStart' && startHooks.push(hook),
  log() {},
};
const { require } = Module.prototype;
Module.prototype.require = function (name) {
  return name === '@azure/functions-core' ? core : require.call(this, name);
};

await import(pathToFileURL(JSON.parse(readFileSync('package.json', 'utf8')).main));
for (const hook of startHooks) await hook({ hookData: {}, appHookData: {} });

const triggerOf = ({ metadata }) => Object.values(metadata.bindings).find(({ type }) => type.endsWith('Trigger'));

async function invoke({ name, data, triggerMetadata }) {
  const { metadata, handler } = functions[name];
  const logs = [];
  const request = { inputData: [{ name: triggerOf(functions[name]).name, data }], triggerMetadata };
  const log = (_level, _category, line) => logs.push(line);
  const invocation = programmingModel.getInvocationModel({ invocationId: '1', metadata, request, log });
  const { context, inputs } = await invocation.getArguments();
  const { returnValue } = await invocation.getResponse(
    context,
    await invocation.invokeFunction(context, inputs, handler),
  );
  const http = returnValue?.http;
  return { logs, status: Number(http?.statusCode), body: http && Buffer.from(http.body.bytes).toString() };
}

process.on('message', async (call) => process.send(await invoke(call).catch((error) => ({ error: error.message }))));
process.send(Object.fromEntries(Object.entries(functions).map(([name, found]) => [name, triggerOf(found)])));
