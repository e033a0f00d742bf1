import type { ParseArgsConfig } from 'node:util';
import { numberFlag, type Call } from './call.js';

interface Command {
  usage: string;
  summary: string;
  operands: [least: number, most: number];
  options?: ParseArgsConfig['options'];
  run(call: Call): Promise<number>;
}

const text = { type: 'string' } as const;
const flag = { type: 'boolean' } as const;
const pair = { input: { ...text, multiple: true }, as: { ...text, multiple: true }, lookup: text, 'dry-run': flag };
const PAIR_USAGE = '--input COLUMN=VALUE… --as COLUMN=VALUE…';

// Each command loads only what it needs, for a quick start.
const pipelines = (name: 'run' | 'status' | 'check' | 'verify' | 'explain') => async (call: Call) => {
  (await import('../workspace/workspace.js')).Workspace.openAhead();
  return (await import('./pipeline-commands.js'))[name](call);
};
const review = (name: 'unmatched' | 'accept' | 'reject' | 'forget' | 'decisions') => async (call: Call) =>
  (await import('./review-commands.js'))[name](call);
const data = (name: 'sql' | 'changes' | 'snapshot') => async (call: Call) =>
  (await import('./data-commands.js'))[name](call);
const app = (name: 'initApp' | 'packageApp' | 'postDeploy' | 'seed') => async (call: Call) =>
  (await import('./app-commands.js'))[name](call);

export const COMMANDS = new Map<string, Command>(
  Object.entries<Command>({
    demo: {
      usage: '[DIR]',
      summary: 'Sets up the example in a folder, runs it, and shows the result',
      operands: [0, 1],
      run: async (call) => (await import('../demo/demo.js')).demo(call),
    },
    seed: {
      usage: '',
      summary: "Makes the example's graph and its table under SILVER_URL, or commits one more alarm to it",
      operands: [0, 0],
      run: app('seed'),
    },
    init: {
      usage: 'URL_PATH_OR_TABLE [--name NAME] [--key COLUMN]… | --app DIR',
      summary:
        'Writes a first pipeline file for a Delta table, a file, a folder or a SQL table, or with --app, a Functions project',
      operands: [0, 1],
      options: { name: text, key: { ...text, multiple: true }, app: text },
      run: async (call) =>
        call.flags.app === undefined ? (await import('./init-command.js')).init(call) : app('initApp')(call),
    },
    package: {
      usage: '[ZIP]',
      summary: 'Builds the app in this folder for Azure, as build/app and build/contextualizer.zip',
      operands: [0, 1],
      run: app('packageApp'),
    },
    'post-deploy': {
      usage: '[OUTPUTS_FILE]',
      summary: "Makes a deployed app's database user and subscribes its blob triggers",
      operands: [0, 1],
      run: app('postDeploy'),
    },
    schema: {
      usage: '',
      summary: 'Prints the JSON Schema of pipeline files',
      operands: [0, 0],
      run: async (call) => (await import('./init-command.js')).schema(call),
    },
    run: {
      usage: '[NAME…] [--from-version N] [--full] [--reread] [--target TABLE_OR_URL] [--allow-loss] [--dry-run]',
      summary:
        'Runs one pass of each pipeline: --from-version replays, --full rebuilds, --reread reads landed files again, --allow-loss passes the guard, --dry-run prints the plan',
      operands: [0, Infinity],
      options: { 'from-version': text, full: flag, reread: flag, target: text, 'allow-loss': flag, 'dry-run': flag },
      run: pipelines('run'),
    },
    status: {
      usage: '[NAME…]',
      summary: 'Shows position, lag and last outcome',
      operands: [0, Infinity],
      run: pipelines('status'),
    },
    check: {
      usage: '[NAME…]',
      summary: 'Tries files, connections, queries and columns, and lists every problem',
      operands: [0, Infinity],
      run: pipelines('check'),
    },
    verify: {
      usage: 'NAME',
      summary: 'Compares the targets with a full recomputation, and writes nothing',
      operands: [1, 1],
      run: pipelines('verify'),
    },
    sql: {
      usage: 'QUERY | --file F',
      summary: 'Runs T-SQL on the default connection',
      operands: [0, 1],
      options: { file: text },
      run: data('sql'),
    },
    changes: {
      usage: 'URL --from N [--to N]',
      summary: "Prints a Delta table's change feed",
      operands: [1, 1],
      options: { from: text, to: text },
      run: data('changes'),
    },
    snapshot: {
      usage: 'URL [--version N]',
      summary: "Prints a Delta table's rows",
      operands: [1, 1],
      options: { version: text },
      run: data('snapshot'),
    },
    unmatched: {
      usage: 'NAME [--lookup NAME] [--search TEXT] [--limit N] [--csv]',
      summary: 'Lists input values with no answer, with suggestions; --csv writes a file to review',
      operands: [1, 1],
      options: { lookup: text, search: text, limit: text, csv: flag },
      run: review('unmatched'),
    },
    accept: {
      usage: `NAME (${PAIR_USAGE} | --min-score S | --file F) [--lookup NAME] [--dry-run]`,
      summary:
        'Decides that a value stands for a name in the graph: one pair, the best suggestions, or a reviewed file',
      operands: [1, 1],
      options: { ...pair, 'min-score': text, file: text },
      run: review('accept'),
    },
    reject: {
      usage: `NAME ${PAIR_USAGE} [--lookup NAME] [--dry-run]`,
      summary: 'Decides that a value does not stand for a name, which is then not suggested for it',
      operands: [1, 1],
      options: pair,
      run: review('reject'),
    },
    forget: {
      usage: `NAME ${PAIR_USAGE} [--lookup NAME] [--dry-run]`,
      summary: 'Removes the decision about a pair',
      operands: [1, 1],
      options: pair,
      run: review('forget'),
    },
    decisions: {
      usage: 'NAME [--lookup NAME] [--csv]',
      summary: 'Lists the decisions; --csv writes the form that accept --file reads',
      operands: [1, 1],
      options: { lookup: text, csv: flag },
      run: review('decisions'),
    },
    explain: {
      usage: 'NAME --key COLUMN=VALUE…',
      summary: 'Shows why a row has its context',
      operands: [1, Infinity],
      options: { key: { ...text, multiple: true } },
      run: pipelines('explain'),
    },
    vacuum: {
      usage: '[NAME…] [--retain-hours N] [--force] [--dry-run]',
      summary: 'Removes the files that Delta targets no longer need, once they are past their retention',
      operands: [0, Infinity],
      options: { 'retain-hours': text, force: flag, 'dry-run': flag },
      run: async (call) => (await import('./vacuum-command.js')).vacuum(call),
    },
    serve: {
      usage: '[--port N]',
      summary: 'Serves the routes and the report page on 127.0.0.1',
      operands: [0, 0],
      options: { port: text },
      async run(call) {
        const { url } = await (await import('../web/serve.js')).serve(call.runtime, numberFlag(call, 'port') ?? 7071);
        call.runtime.log.info(`The report is at ${url}/api/report`);
        return 0;
      },
    },
  }),
);
