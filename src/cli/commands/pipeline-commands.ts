import { loadLineage } from '../../definition/lineage/lineage.js';
import { errorOf, loadPipeline, loadPipelines } from '../../definition/load.js';
import { targetsNamed } from '../../definition/target-names.js';
import { UsageError } from '../../errors.js';
import { checkPipeline } from '../../pass/checks/check.js';
import { failedToLoad } from '../../pass/load-pipelines.js';
import { runPass } from '../../pass/pass.js';
import { NO_ROWS } from '../../pass/report.js';
import { runChain, type ChainReport } from '../../pass/run-chain.js';
import { inPlainWords, shownError } from '../../plain-words.js';
import { explainKey } from '../../inspect/explain.js';
import { describeLineage } from '../../inspect/lineage.js';
import { allStatuses } from '../../status/status.js';
import { verifyPipeline, type Verification } from '../../inspect/verify.js';
import type { Step } from '../../pass/plan/steps.js';
import { MAX_SHOWN_CHANGES } from '../../targets/shown-changes.js';
import { numberFlag, type Call } from '../call.js';
import { changeText } from './change-text.js';
import { explanationText } from './explanation-text.js';
import { printable } from '../output.js';

function describeAction(step: Step): string {
  switch (step.action) {
    case 'load':
      return `load the snapshot at version ${step.version}`;
    case 'apply':
      return `apply versions ${step.from} to ${step.to}`;
    case 'refresh':
      return `refresh at version ${step.version}`;
    case 'none':
      return 'do nothing';
    case 'refuse':
      return 'stop';
  }
}

export async function run(call: Call): Promise<number> {
  const { runtime, output, operands, flags } = call;
  const options = {
    fromVersion: numberFlag(call, 'from-version'),
    full: flags.full === true,
    reread: flags.reread === true,
    moved: flags.moved === true,
    dryRun: flags['dry-run'] === true,
    show: numberFlag(call, 'show', MAX_SHOWN_CHANGES),
    allowLoss: flags['allow-loss'] === true,
    target: flags.target as string | undefined,
  };
  const { lineage, named: pipelines, problems } = await loadLineage(runtime, operands);
  const reports: ChainReport[] = problems.map(failedToLoad);
  // Without names, --target picks the pipelines too. If it picks none, each says which targets it has.
  const withTarget = pipelines.filter((pipeline) => targetsNamed(pipeline, options.target ?? '').length > 0);
  const isPicked = operands.length === 0 && options.target !== undefined && withTarget.length > 0;
  reports.push(
    ...(await runChain(runtime, lineage, {
      asked: isPicked ? withTarget : pipelines,
      dryRun: options.dryRun,
      pass: (pipeline, turn) => runPass(turn.runtime, pipeline, turn.isAsked ? options : {}),
    })),
  );
  await output.records(reports, [
    'pipeline',
    'status',
    'fromVersion',
    'toVersion',
    ...Object.keys(NO_ROWS),
    'durationMs',
  ]);
  for (const { pipeline, plan = [] } of reports)
    for (const step of plan) await output.say(`${pipeline}: ${step.target}: ${describeAction(step)}. ${step.reason}`);
  for (const { pipeline, changes = [] } of reports)
    for (const change of changes) await output.say(`${pipeline}: ${changeText(change)}`);
  for (const { pipeline, notices = [] } of reports)
    for (const notice of notices) await output.say(`${pipeline}: ${notice}`);
  for (const { pipeline, skippedLines } of reports)
    if (skippedLines) await output.say(`${pipeline}: lines skipped in the files: ${skippedLines}.`);
  if (options.dryRun) await output.say('Dry run: nothing was written.');
  for (const { pipeline, error } of reports) if (error) runtime.log.info(`${pipeline}: ${inPlainWords(error)}`);
  return reports.some((report) => report.usageError) ? 2 : reports.some((report) => report.error) ? 1 : 0;
}

export async function status({ runtime, output, operands, flags }: Call): Promise<number> {
  const statuses = await allStatuses(runtime, operands);
  const rows = output.isJson ? statuses : statuses.map((row) => ({ ...row, lastRun: row.lastRun?.status }));
  await output.records(rows, ['pipeline', 'version', 'latestVersion', 'lag', 'quarantined', 'lastRun', 'updatedAt']);
  for (const { pipeline, error, lastRun } of statuses)
    if (error ?? lastRun?.error) runtime.log.info(`${pipeline}: ${inPlainWords(error ?? lastRun?.error ?? '')}`);
  for (const { pipeline, reasons } of statuses)
    for (const { kind, message } of reasons)
      if (kind !== 'failed') await output.say(`${pipeline}: ${inPlainWords(message)}`);
  for (const { pipeline, targets } of statuses)
    for (const { target } of targets.filter(({ partial }) => partial))
      await output.say(`${pipeline}: ${target} began part-way through the source's commits, and lacks older rows.`);
  return statuses.some(({ error, reasons }) => error || (flags.check && reasons.length > 0)) ? 1 : 0;
}

export async function lineage({ runtime, output }: Call): Promise<number> {
  const entries = await describeLineage(runtime);
  if (output.isJson) await output.records(entries);
  for (const { pipeline, follows, reads, writes } of entries) {
    const lines = Object.entries({ follows, reads, writes })
      .filter(([, names]) => names.length > 0)
      .map(([label, names]) => `\n  ${label.padEnd(8)}${names.map(printable).join(', ')}`);
    await output.say(pipeline + lines.join(''));
  }
  for (const { pipeline, error } of entries) if (error) runtime.log.info(`${pipeline}: ${inPlainWords(error)}`);
  return entries.some(({ error }) => error) ? 2 : 0;
}

export async function check({ runtime, output, operands }: Call): Promise<number> {
  const { lineage, named: pipelines, problems } = await loadLineage(runtime, operands);
  const results: { pipeline: string; problems: string[]; advice?: string[] }[] = problems.map(({ name, message }) => ({
    pipeline: name,
    problems: [message],
  }));
  for (const pipeline of pipelines) {
    const advice: string[] = [];
    const circle = lineage.circleOf(pipeline);
    const unmade = !circle && (await lineage.unmadeInput(runtime, pipeline));
    if (unmade) advice.push(`${unmade} Only the file was checked, so check again after the first run.`);
    const found = circle ? [circle] : unmade ? [] : await checkPipeline(runtime, pipeline, (text) => advice.push(text));
    results.push({ pipeline: pipeline.name, problems: found, ...(advice.length > 0 && { advice }) });
  }
  const reports =
    operands.length > 0
      ? []
      : await (await import('../../reports/check-reports.js')).checkReports(runtime, lineage.pipelines);
  const settings =
    operands.length > 0 ? [] : await (await import('../../delivery/check-delivery.js')).checkDelivery(runtime, reports);
  const all = [...results, ...reports, ...settings];
  if (output.isJson) await output.records(all);
  const indented = (lines: string[] = []): string => lines.map((line) => `\n  ${inPlainWords(line)}`).join('');
  for (const result of all) {
    const name =
      'report' in result ? `report ${result.report}` : 'setting' in result ? result.setting : result.pipeline;
    await output.say(`${name}:${indented(result.problems) || ' ok'}${indented(result.advice)}`);
  }
  return problems.some((problem) => problem.usageError) ||
    reports.some((report) => report.isUnreadable) ||
    pipelines.some((pipeline) => lineage.circleOf(pipeline))
    ? 2
    : all.some((result) => result.problems.length > 0)
      ? 1
      : 0;
}

export async function verify({ runtime, output, operands }: Call): Promise<number> {
  const { pipelines, problems } = await loadPipelines(runtime, operands);
  const isSeveral = pipelines.length + problems.length > 1;
  const results: Verification[] = [];
  for (const pipeline of pipelines)
    try {
      results.push(...(await verifyPipeline(runtime, pipeline)));
    } catch (error) {
      if (!isSeveral) throw error;
      problems.push({
        name: pipeline.name,
        message: shownError(runtime, error),
        usageError: error instanceof UsageError,
      });
    }
  if (!isSeveral && problems[0]) throw errorOf(problems[0]);
  const columns = ['target', 'status', 'version', 'rows', 'missing', 'extra', 'different'];
  await output.records(results, isSeveral ? ['pipeline', ...columns] : columns);
  for (const { pipeline, target, examples, notes, error } of results) {
    const place = isSeveral ? `${pipeline}: ${target}` : target;
    for (const { difference, key } of examples) await output.say(`${place}: ${difference}: ${JSON.stringify(key)}`);
    for (const note of notes) await output.say(`${place}: ${note}`);
    if (error) runtime.log.info(`${place}: ${inPlainWords(error)}`);
  }
  for (const { name, message } of problems) runtime.log.info(`${name}: ${inPlainWords(message)}`);
  if (problems.some(({ usageError }) => usageError)) return 2;
  return problems.length > 0 || results.some(({ status }) => status !== 'equal' && status !== 'skipped') ? 1 : 0;
}

export async function explain({ runtime, output, flags, operands: [name = '', ...more] }: Call): Promise<number> {
  const pairs = [...((flags.key ?? []) as string[]), ...more];
  const explanation = await explainKey(runtime, await loadPipeline(runtime, name), pairs);
  if (output.isJson) await output.records([explanation]);
  await output.say(explanationText(explanation));
  return 0;
}
