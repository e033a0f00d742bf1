/** Reads every measure's subtotals, and notes what is amiss with the pipelines behind them. One that fails stops no other. */
import { mayOverlap } from '../definition/name-pattern.js';
import { UsageError } from '../errors.js';
import { inPlainWords, shownError } from '../plain-words.js';
import { statusReader } from '../status/status.js';
import { bindMeasure } from './measures/bind.js';
import { Measured } from './measures/measured.js';
import type { Timing } from './periods.js';
import { MeasuredTargets, rowMeasuresOf, type ReportRun } from './report-run.js';

export interface ReadMeasures {
  measured: Map<string, Measured>;
  notices: string[];
  /** When each pipeline last stored something. */
  updates: { pipeline: string; updatedAt: string | null }[];
}

export async function readMeasures(run: ReportRun, timing: Timing, isDaily: boolean): Promise<ReadMeasures> {
  const { runtime, report, lineage, pipelines, problems } = run;
  const definitions = rowMeasuresOf(report);
  const measured = new Map(definitions.map((definition) => [definition.name, new Measured(definition)]));
  const result: ReadMeasures = { measured, notices: [], updates: [] };
  const giveUp = (name: string, why: string): void => {
    const lacking = [...measured.values()].filter(
      (each) => mayOverlap(each.definition.pipeline, name) && !each.pipelines.includes(name),
    );
    for (const each of lacking) each.error ??= why;
    const names = lacking.map(({ definition }) => definition.name).join(', ');
    result.notices.push(`The figures of ${names || 'the report'} lack the rows of the pipeline ${name}: ${why}`);
  };
  for (const { name, message } of problems) giveUp(name, inPlainWords(message));

  const targets = new MeasuredTargets(run);
  // Comparing a SQL source would read all of it.
  const statusOf = statusReader(runtime, lineage, { within: run, comparesSql: false });
  for (const pipeline of pipelines) {
    try {
      const hasTable = await targets.visit(pipeline, definitions, async (target, own) => {
        for (const definition of target.table.existing ? own : [])
          await measured.get(definition.name)?.add(bindMeasure(target, report, definition), timing, isDaily);
        return target.table.existing !== undefined;
      });
      if (!hasTable) result.notices.push(`The pipeline ${pipeline.name} has stored nothing yet. Run it first.`);
    } catch (error) {
      // A mistake in the report's own file is for its author, who is there to correct it.
      if (error instanceof UsageError && error.message.startsWith(report.file)) throw error;
      giveUp(pipeline.name, shownError(runtime, error));
      continue;
    }
    const { reasons, updatedAt } = await statusOf(pipeline);
    result.updates.push({ pipeline: pipeline.name, updatedAt });
    for (const { kind, message } of reasons)
      result.notices.push(
        `The pipeline ${pipeline.name} ${kind === 'failed' ? 'has failed' : 'is not up to date'}: ${inPlainWords(message)}`,
      );
  }
  return result;
}
