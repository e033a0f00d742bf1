import { basename, relative, resolve } from 'node:path';
import { ContextualizerError } from '../errors.js';
import { createRuntime } from '../runtime/create-runtime.js';
import type { Runtime } from '../runtime/runtime.js';
import { DATABASE_SETTINGS } from '../runtime/settings.js';
import { commitTodaysAlarms, prepareFolder, recordMove, settingsOf } from './demo-folder.js';
import { DAY_MS } from '../time-units.js';

/** What the demo needs of the command line, whose commands it runs as a user would. */
interface Call {
  runtime: Runtime;
  output: { say(text: string): Promise<void> };
  operands: string[];
  runAnother(args: string[], runtime: Runtime): Promise<number>;
}

/** A path as it is typed in the folder `from`. */
function typed(path: string, from: string): string {
  const near = relative(from, path) || '.';
  const shorter = near.length < path.length ? near : path;
  return /^[\w./-]+$/.test(shorter) ? shorter : `"${shorter}"`;
}

/** The command as this user can type it, since a checkout has none on the path. */
function ownCommand(folder: string): string {
  const script = process.argv[1] ?? '';
  if (process.env.npm_command === 'exec') return 'npx contextualizer';
  const isOnPath = basename(script) === 'contextualizer' && !script.includes('node_modules');
  return isOnPath ? 'contextualizer' : `node ${typed(script, folder)}`;
}

function closingWords(folder: string): string {
  // These would come before the folder's own settings.
  const inTheWay = [...DATABASE_SETTINGS, 'PIPELINES_DIR', 'REPORTS_DIR'].filter((name) => process.env[name]);
  return `
The folder has the pipelines and the report, to read and change. Some tags still wait for your review.
${inTheWay.length > 0 ? `Unset ${inTheWay.join(' and ')} in your shell. Then start` : 'Start'} the page, and open the address that it prints:

  cd ${typed(folder, '.')} && ${ownCommand(folder)} serve`;
}

export async function demo({
  runtime: { log, now },
  output,
  runAnother,
  operands: [directory = 'contextualizer-demo'],
}: Call): Promise<number> {
  const [folder, nowMs] = [resolve(directory), now()];
  const runtime = createRuntime({ settings: settingsOf(folder), log });
  let number = 0;
  const step = async (line: string, story: string): Promise<void> => {
    await output.say(`\n${++number}. ${story}\n\n$ contextualizer ${line}`);
    if ((await runAnother(line.split(' '), runtime)) !== 0)
      throw new ContextualizerError('The demo stopped at the failure above.');
  };

  await prepareFolder(runtime, folder, nowMs);
  await output.say(`An invented bottling company, with plants in Leeds and Ghent, is now in ${folder}.`);
  await step(
    'run',
    'The asset register and the names that each system uses become a graph. Three systems are then linked to it: ' +
      'alarms in Delta, work orders in SQL, and quality readings in CSV. So are the readings of a portable sensor.',
  );
  await step('unmatched alarms', 'Some alarms have no asset, mostly because an upgrade changed their tags.');
  await step('accept alarms --min-score 0.9', 'The suggestions that leave no doubt are accepted.');
  await commitTodaysAlarms(folder, nowMs);
  await step('run alarms', "Today's alarms arrive. The pass reads that commit, and repairs the older rows.");
  await recordMove(folder, nowMs);
  await step(
    'run mounts',
    'The sensor went from the mixer to the feed pump four days ago. Only the readings since then change their asset.',
  );
  await step(
    `report health --where city=Leeds --until ${new Date(nowMs - DAY_MS).toISOString().slice(0, 10)}`,
    'The weekly report shows a feed pump in trouble: more alarms, repairs and downtime, and less efficiency (OEE).',
  );
  await output.say(closingWords(folder));
  return 0;
}
