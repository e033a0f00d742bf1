import type { Call } from './call.js';
import type { Command } from './command.js';

// Each command loads only what it needs, for a quick start.
const withEngine = (run: Command['run']) => async (call: Call) => {
  (await import('../workspace/engine.js')).Engine.startAhead();
  return run(call);
};
const pipelines = (name: 'run' | 'status' | 'lineage' | 'check' | 'verify' | 'explain') =>
  withEngine(async (call) => (await import('./commands/pipeline-commands.js'))[name](call));
const review = (name: 'unmatched' | 'accept' | 'reject' | 'forget' | 'decisions') =>
  withEngine(async (call) => (await import('./commands/review-commands.js'))[name](call));
const data = (name: 'sql' | 'changes' | 'snapshot') =>
  withEngine(async (call) => (await import('./commands/data-commands.js'))[name](call));
const app = (name: 'initApp' | 'packageApp' | 'postDeploy' | 'seed') => async (call: Call) =>
  (await import('./commands/app-commands.js'))[name](call);

const LOOKUP = { '--lookup NAME': 'The lookup, if the pipeline has several' };
const PAIR = {
  '--input COLUMN=VALUE...': 'The value as the source has it, once for each input column',
  '--as COLUMN=VALUE...': 'The value as the graph has it, once for each input column',
  ...LOOKUP,
  '--dry-run': 'Show the decisions and store none',
};
const PAIR_EXAMPLE = 'readings --input tag=PA2210.RUN --as tag=52-PA-2210';
const PATTERNS = "A name can be a pattern, such as 'scada-*'.";
const WITHOUT_NAMES = `${PATTERNS} Without a name, it takes every pipeline.`;

const GET_STARTED: Record<string, Command> = {
  demo: {
    summary: 'Set up an invented plant in a folder, and run it',
    details: 'The folder is contextualizer-demo by default. Running the demo again resets its data.',
    operands: '[DIR]',
    examples: ['demo'],
    run: async (call) => (await import('../demo/demo.js')).demo(call),
  },
  init: {
    summary: 'Write a first pipeline file, or a Functions project',
    details: 'SOURCE is the URL or path of a Delta table, a file or a folder, or the name of a SQL table.',
    operands: '[SOURCE]',
    options: {
      '--name NAME': "The pipeline's name (default: the source's)",
      '--key COLUMN...': 'A column that identifies a row (default: a safe key, if the rows show one)',
      '--encoding NAME': 'The code page of files that are not UTF-8, such as windows-1252',
      '--app DIR': 'Make an Azure Functions project in this folder instead',
    },
    examples: ['init landing/readings.csv', 'init dbo.work_orders --key order_id', 'init --app plant-app'],
    run: async (call) =>
      call.flags.app === undefined ? (await import('./commands/init-command.js')).init(call) : app('initApp')(call),
  },
  schema: {
    summary: 'Print the JSON Schema of pipeline files',
    examples: ['schema > pipelines/.schema.json'],
    run: async (call) => (await import('./commands/init-command.js')).schema(call),
  },
};

const RUN_PIPELINES: Record<string, Command> = {
  check: {
    summary: 'List every problem that would stop a pass',
    details: `It tries files, connections, queries and columns, and writes nothing. ${WITHOUT_NAMES}`,
    operands: '[NAME...]',
    examples: ['check', 'check alarms'],
    run: pipelines('check'),
  },
  run: {
    summary: 'Bring the targets up to date, in one pass',
    details: `${WITHOUT_NAMES} The pipelines that follow a named one run too, without its flags.`,
    operands: '[NAME...]',
    options: {
      '--dry-run': 'Print the plan and the counts, and store nothing',
      '--show N': 'In a dry run, print the old and new values of N rows',
      '--full': 'Rebuild the targets from the whole source',
      '--from-version N': "Apply the source's commits from this version on",
      '--reread': 'Read the landed files again, and rebuild',
      '--moved': 'Keep the rows of a source that has moved',
      '--target TABLE_OR_URL': 'Limit the pass to one target',
      '--allow-loss': 'Pass the guard, and erase what cannot be made again',
    },
    examples: ['run', 'run alarms --dry-run --show 10', 'run alarms --full --target dbo.alarms'],
    run: pipelines('run'),
  },
  status: {
    summary: "Show each pipeline's version, lag and last outcome",
    details: WITHOUT_NAMES,
    operands: '[NAME...]',
    options: { '--check': 'Exit with 1 unless every pipeline is up to date' },
    examples: ['status', 'status --check', 'status alarms --json'],
    run: pipelines('status'),
  },
  lineage: {
    summary: 'Show which pipeline reads and writes what',
    details: 'The pipelines come in the order of a run.',
    examples: ['lineage', 'lineage --json'],
    run: pipelines('lineage'),
  },
  verify: {
    summary: 'Compare the targets with a full recomputation',
    details: `It writes nothing, and exits with 1 on a difference or a refused file. ${PATTERNS}`,
    operands: '<NAME...>',
    examples: ['verify alarms'],
    run: pipelines('verify'),
  },
  vacuum: {
    summary: 'Remove the old files of Delta targets',
    details: `It removes the files that are past their retention and no longer needed. ${WITHOUT_NAMES}`,
    operands: '[NAME...]',
    options: {
      '--retain-hours N': "Keep files for this long (default: the table's retention)",
      '--force': "Allow a shorter time than the table's retention",
      '--dry-run': 'Count the files and remove none',
    },
    examples: ['vacuum --dry-run'],
    run: async (call) => (await import('./commands/vacuum-command.js')).vacuum(call),
  },
};

const LINK_NAMES: Record<string, Command> = {
  unmatched: {
    summary: 'List the values that the graph does not know',
    details: 'Those with the most rows come first, each with the names that it may stand for.',
    operands: '<NAME>',
    options: {
      ...LOOKUP,
      '--search TEXT': 'Keep the values that hold this text',
      '--limit N': 'List at most this many values',
      '--csv': 'Write a file to review, which accept --file reads',
    },
    examples: ['unmatched readings --limit 20', 'unmatched readings --csv > review.csv'],
    run: review('unmatched'),
  },
  accept: {
    summary: 'Decide that a value stands for a name in the graph',
    details: 'Give --input with --as, or --min-score, or --file. Stored rows follow at the next pass.',
    operands: '<NAME>',
    options: {
      ...PAIR,
      '--min-score S': 'Accept each best suggestion with at least this score and no close rival',
      '--file F': 'Store the decisions of a reviewed CSV file',
    },
    examples: [`accept ${PAIR_EXAMPLE}`, 'accept readings --min-score 0.9 --dry-run'],
    run: review('accept'),
  },
  reject: {
    summary: 'Decide that a value does not stand for a name',
    details: 'The pair is not suggested again. If it was accepted, that is undone.',
    operands: '<NAME>',
    options: PAIR,
    examples: [`reject ${PAIR_EXAMPLE}`],
    run: review('reject'),
  },
  forget: {
    summary: 'Remove the decision about a pair',
    operands: '<NAME>',
    options: PAIR,
    examples: [`forget ${PAIR_EXAMPLE}`],
    run: review('forget'),
  },
  decisions: {
    summary: 'List the decisions, with when and how each was made',
    operands: '<NAME>',
    options: { ...LOOKUP, '--csv': 'Write the form that accept --file reads' },
    examples: ['decisions readings --csv > decisions.csv'],
    run: review('decisions'),
  },
};

const SEE_RESULTS: Record<string, Command> = {
  report: {
    summary: 'Compare a period with the one before, for each asset',
    details: 'NAME is that of a file in the folder "reports".',
    operands: '<NAME> [COLUMN=VALUE...]',
    options: {
      '--days N': 'The length of the period (default: 7)',
      '--until DATE': 'Its last day, as YYYY-MM-DD (default: today)',
      '--where COLUMN=VALUE...': 'Keep the assets with this value',
      '--by COLUMN': 'Give a row for each value of this column of the assets',
      '--csv': 'Write CSV for a spreadsheet',
      '--html': 'Write one HTML file to mail or print',
      '--send': "Send it now to the addresses under the file's send",
    },
    examples: ['report health --where city=Oslo', 'report health --days 30 --html > month.html'],
    run: withEngine(async (call) => (await import('./commands/report-command.js')).report(call)),
  },
  timeline: {
    summary: 'Show what happened on an asset, and upstream of it, before a moment',
    details: "It lists the rows of the report's pipelines, oldest first.",
    operands: '<REPORT> <ASSET>',
    options: {
      '--at TIME': "The moment, in the report's time zone unless it names one (default: now)",
      '--before LENGTH': 'How far to go back, such as 90m or 2d (default: 6h)',
      '--upstream EDGE': 'Add the assets that lead to this one along the edge table',
      '--depth N': 'Follow at most so many edges',
    },
    examples: ['timeline health AE0520 --before 2d', 'timeline health AE0690 --at "2024-03-01 14:30" --upstream feeds'],
    run: withEngine(async (call) => (await import('./commands/timeline-command.js')).timeline(call)),
  },
  serve: {
    summary: 'Serve the page and the routes on this machine',
    options: {
      '--port N': 'The port on 127.0.0.1 (default: 7071)',
      '--read-only': 'Serve nothing that starts a pass or stores a decision',
      '--every DURATION': 'Also run the pipelines, notify and send reports, as the timer does',
    },
    examples: ['serve --port 8080', 'serve --read-only', 'serve --every 15m'],
    run: async (call) => (await import('./commands/serve-command.js')).serveCommand(call),
  },
  explain: {
    summary: 'Show why a row has its context',
    operands: '<NAME> [COLUMN=VALUE...]',
    options: { '--key COLUMN=VALUE...': "The row's key, once for each key column" },
    examples: ['explain alarms --key alarm_id=17'],
    run: pipelines('explain'),
  },
  sql: {
    summary: 'Run T-SQL on the default connection',
    operands: '[QUERY]',
    options: { '--file F': 'Run the script in this file' },
    examples: ['sql "SELECT TOP 5 * FROM dbo.alarms"', 'sql --file sql/graph.sql'],
    run: data('sql'),
  },
  snapshot: {
    summary: "Print a Delta table's rows",
    operands: '<URL>',
    options: { '--version N': "The table's version (default: the latest)" },
    examples: ['snapshot silver/alarms --version 12'],
    run: data('snapshot'),
  },
  changes: {
    summary: "Print a Delta table's change feed",
    operands: '<URL>',
    options: { '--from N': 'The first version (required)', '--to N': 'The last version (default: the latest)' },
    examples: ['changes silver/alarms --from 12 --to 14'],
    run: data('changes'),
  },
};

const DEPLOY: Record<string, Command> = {
  doctor: {
    summary: 'Try the whole job on your database, vault and storage',
    details: 'It works in tables and folders of its own, and removes them. It exits with 1 if anything fails.',
    options: { '--storage URL': 'The folder to try (default: where the app writes)' },
    examples: ['doctor', 'doctor --storage abfss://gold@mylake.dfs.core.windows.net'],
    run: async (call) => (await import('./commands/doctor-command.js')).doctor(call),
  },
  seed: {
    summary: 'Make a small table and graph to try the triggers on',
    details: 'The table is made under SILVER_URL. Each later call commits one more alarm to it.',
    examples: ['seed'],
    run: app('seed'),
  },
  package: {
    summary: 'Build the app in this folder for Azure',
    details: 'It writes the zip, which is build/contextualizer.zip by default, and the folder "app" beside it.',
    operands: '[ZIP]',
    examples: ['package'],
    run: app('packageApp'),
  },
  'post-deploy': {
    summary: "Make a deployed app's database user and subscriptions",
    details: "Without the file, it reads the template's outputs from the environment, as azd sets them.",
    operands: '[OUTPUTS_FILE]',
    examples: ['post-deploy outputs.json'],
    run: app('postDeploy'),
  },
};

/** The commands, under their headings in the help. */
export const COMMAND_GROUPS = {
  'Get started': GET_STARTED,
  'Run pipelines': RUN_PIPELINES,
  'Link names': LINK_NAMES,
  'See results': SEE_RESULTS,
  Deploy: DEPLOY,
};
