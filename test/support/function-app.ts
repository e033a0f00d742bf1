import functions from '@azure/functions';
import { registerFunctions } from '../../src/functions/register.js';
import { credential } from './fixture.js';

/** Registers the app's functions, and calls them as the host would: it keeps no outputs of an invocation that throws. */
export function functionApp(settings, durable?) {
  const registered = {};
  const register = (name, options) => (registered[name] = options);
  const app = { timer: register, storageQueue: register, storageBlob: register, eventHub: register, http: register };
  registerFunctions({ app, output: functions.output, durable }, { settings, credential });
  const logs = [];
  const errors = [];
  const outputs = [];
  async function invoke(name, input, triggerMetadata = {}) {
    const { handler, extraInputs, extraOutputs } = registered[name];
    const context = new functions.InvocationContext({
      functionName: name,
      triggerMetadata,
      options: { extraInputs },
      logHandler: (level, line) => (level === 'error' ? errors : logs).push(line),
    });
    const result = await handler(input, context);
    const sent = extraOutputs.flatMap((binding) => context.extraOutputs.get(binding) ?? []);
    outputs.push(...JSON.parse(JSON.stringify(sent)));
    return result;
  }
  async function http(id, name, body?, query = '') {
    const request = new functions.HttpRequest({
      method: registered[id].methods[0],
      url: `http://127.0.0.1/api${query}`,
      params: { name },
      body: body && { string: body },
    });
    const reply = await invoke(id, request);
    return [reply.status, JSON.parse(reply.body)];
  }
  return { registered, invoke, http, logs, errors, outputs };
}
