/** Goes through the targets behind a report, and notes what is amiss with their pipelines. One that fails stops no other. */
import type { RowMeasure } from '../definition/measures.js';
import { FieldError } from '../definition/messages/field-error.js';
import { matchesName, mayOverlap } from '../definition/name-pattern.js';
import { openTarget, type TargetSession } from '../pass/open-target.js';
import { withSession, type Session } from '../pass/session.js';
import { inPlainWords, shownError } from '../plain-words.js';
import { counted } from '../status/reasons.js';
import { statusReader } from '../status/status.js';
import { reportedTarget } from '../targets/reported-target.js';
import type { Relation } from '../workspace/relation.js';
import { copiesIn } from './copies.js';
import { bindMeasure } from './measures/bind.js';
import { Measured } from './measures/measured.js';
import { readAlike, subtotalsOfEach } from './measures/subtotals.js';
import type { Timing } from './periods.js';
import { rowMeasuresOf, type ReportRun } from './report-run.js';

export interface Visit {
  notices: string[];
  /** By measure: why it lacks the rows of some pipeline. */
  errors: Map<string, string>;
  /** When each pipeline last stored something. */
  updates: { pipeline: string; updatedAt: string | null }[];
}

export interface ReadMeasures extends Visit {
  measured: Map<string, Measured>;
}

/** `read` gets each table that exists, with its measures. It gets one only once for a measure, though several pipelines append to it. */
export async function visitTargets(
  run: ReportRun,
  read: (target: TargetSession, measures: RowMeasure[]) => Promise<void>,
  measures = rowMeasuresOf(run.report),
): Promise<Visit> {
  const { runtime, report, lineage, pipelines, problems } = run;
  const visit: Visit = { notices: [], errors: new Map(), updates: [] };
  const giveUp = (pipeline: string, why: string): void => {
    const names = measures.filter((each) => mayOverlap(each.pipeline, pipeline)).map(({ name }) => name);
    for (const name of names) visit.errors.set(name, why);
    if (names.length > 0)
      visit.notices.push(`The figures of ${names.join(', ')} lack the rows of the pipeline ${pipeline}: ${why}`);
  };
  for (const { name, message } of problems) giveUp(name, inPlainWords(message));

  const seen = new Set<string>();
  // Comparing a SQL source would read all of it.
  const statusOf = statusReader(runtime, lineage, { within: run, comparesSql: false });
  for (const pipeline of pipelines) {
    const { name } = pipeline;
    const own = measures.filter((measure) => matchesName(measure.pipeline, name));
    if (own.length === 0) continue;
    const readTarget = async (session: Session): Promise<void> => {
      const target = await openTarget(session, reportedTarget(pipeline));
      if (!target.table.existing)
        return void visit.notices.push(`The pipeline ${name} has stored nothing yet. Run it first.`);
      const place = [await target.target.database.address?.(), target.target.identity];
      await read(
        target,
        own.filter((measure) => seen.size < seen.add(JSON.stringify([measure.name, place])).size),
      );
    };
    try {
      await withSession(runtime, pipeline, readTarget, run);
    } catch (error) {
      // A mistake in the report's own file is for its author to correct.
      if (error instanceof FieldError && error.file === report.file) throw error;
      giveUp(name, shownError(runtime, error));
      continue;
    }
    const { reasons, updatedAt, quarantined, targets } = await statusOf(pipeline);
    visit.updates.push({ pipeline: name, updatedAt });
    if (quarantined > 0)
      visit.notices.push(
        `The pipeline ${name} has ${counted(quarantined, 'row', 'rows')} in quarantine, which no figure has.`,
      );
    if (targets[pipeline.targets.indexOf(reportedTarget(pipeline))]?.partial)
      visit.notices.push(`The pipeline ${name} began part-way through its source's commits, so it lacks older rows.`);
    for (const { kind, message } of reasons)
      visit.notices.push(
        `The pipeline ${name} ${kind === 'failed' ? 'has failed' : 'is not up to date'}: ${inPlainWords(message)}`,
      );
  }
  return visit;
}

export async function readMeasures(run: ReportRun, timing: Timing, isDaily: boolean): Promise<ReadMeasures> {
  const measured = new Map(rowMeasuresOf(run.report).map((definition) => [definition.name, new Measured(definition)]));
  const visit = await visitTargets(run, async (target, measures) => {
    const bound = new Map(measures.map((definition) => [bindMeasure(target, run.report, definition), definition.name]));
    for (const first of bound.keys()) {
      // The copies of a source row are told by their values too, which differ from measure to measure.
      const mayShare = !(await copiesIn(target, first.time.name));
      const together = [...bound.keys()].filter((other) => other === first || (mayShare && readAlike(first, other)));
      const subtotals = await subtotalsOfEach(together, timing, { isDaily });
      for (const [at, measure] of together.entries()) {
        await measured.get(bound.get(measure) ?? '')?.add(measure, timing, subtotals[at] as Relation);
        bound.delete(measure);
      }
    }
  });
  for (const [name, each] of measured) each.error = visit.errors.get(name);
  return { ...visit, measured };
}
