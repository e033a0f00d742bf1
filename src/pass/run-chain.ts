/** Runs pipelines and all that follows from them, in the order of their lineage. */
import type { Lineage, Link } from '../definition/lineage/lineage.js';
import type { Pipeline } from '../definition/pipeline.js';
import { MODE_RULES, type TargetDefinition } from '../definition/targets.js';
import type { Runtime } from '../runtime/runtime.js';
import { keepingDatabase } from '../runtime/with-database.js';
import { ownershipOf } from './open-target.js';
import { addCounts, failedReport, NO_ROWS, type PassReport } from './report.js';
import { withSession } from './session.js';

/** `waiting`: no pass was run, because of a pipeline that this one follows. Its notice says why. */
export type ChainReport = Omit<PassReport, 'status'> & { status: PassReport['status'] | 'waiting' };

interface Turn {
  /** The pass must use this one. */
  runtime: Runtime;
  /** Only such a pass takes the caller's options. */
  isAsked: boolean;
  /** A pipeline before it has just written what it reads. */
  hasNewInput: boolean;
}

export interface ChainRequest {
  asked: Pipeline[];
  /** Starts nothing that follows. */
  dryRun?: boolean;
  pass(pipeline: Pipeline, turn: Turn): Promise<ChainReport>;
}

/** Gives one report for each pipeline that had its turn. */
export function runChain(runtime: Runtime, lineage: Lineage, request: ChainRequest): Promise<ChainReport[]> {
  return keepingDatabase(runtime, (keeping) => new Chain(keeping, lineage, request).run());
}

/** The pass stored all that could be read, and failed only to tell of files that could not. */
export function onlyRefusedFiles({ error, rejected: [first] = [] }: Pick<PassReport, 'error' | 'rejected'>): boolean {
  return first !== undefined && error?.startsWith(`${first.file}: `) === true;
}

export function waitingReport(pipeline: string, why: string): ChainReport {
  return { ...failedReport(pipeline, why), status: 'waiting', error: undefined, notices: [why] };
}

const hasWritten = (report: ChainReport): boolean =>
  report.status === 'applied' || report.fromVersion !== null || report.inserted + report.updated + report.deleted > 0;

const isFinished = (report: ChainReport): boolean =>
  !report.behind && (report.status === 'applied' || report.status === 'idle' || onlyRefusedFiles(report));

/** A second pass of the pipeline takes this one's place. */
const isToRepeat = (report: ChainReport): boolean =>
  report.status === 'waiting' || (report.status === 'failed' && !onlyRefusedFiles(report));

class Chain {
  private readonly reports = new Map<Pipeline, ChainReport>();

  constructor(
    private readonly runtime: Runtime,
    private readonly lineage: Lineage,
    private readonly request: ChainRequest,
  ) {}

  async run(): Promise<ChainReport[]> {
    const { lineage, reports, request } = this;
    const due = new Set(request.asked);
    const withNewInput = new Set<Pipeline>();
    const passes = new Map<Pipeline, number>();
    // Edges that come before their nodes need another pass. The bound is for a source that never rests.
    const mostPasses =
      1 + lineage.pipelines.flatMap(({ targets }) => targets).filter(({ type }) => type === 'edge').length;
    for (let pipeline; (pipeline = lineage.pipelines.find((each) => due.has(each)));) {
      due.delete(pipeline);
      const earlier = reports.get(pipeline);
      const isAsked = request.asked.includes(pipeline) && (!earlier || isToRepeat(earlier));
      const report = await this.takeTurn(pipeline, {
        runtime: this.runtime,
        isAsked,
        hasNewInput: withNewInput.has(pipeline),
      });
      if (report.status !== 'waiting') passes.set(pipeline, (passes.get(pipeline) ?? 0) + 1);
      reports.set(pipeline, earlier ? together(earlier, report) : report);
      for (const follower of request.dryRun ? [] : lineage.followersOf(pipeline)) {
        if (hasWritten(report)) withNewInput.add(follower);
        // After an idle pass, a follower may still lack what an earlier one wrote.
        const isDue = hasWritten(report) || (isFinished(report) && !reports.has(follower));
        if (isDue && (passes.get(follower) ?? 0) < mostPasses) due.add(follower);
      }
    }
    return [...reports.values()];
  }

  private async takeTurn(pipeline: Pipeline, turn: Turn): Promise<ChainReport> {
    const { runtime, lineage, request, reports } = this;
    const circle = lineage.circleOf(pipeline);
    if (circle) {
      const refusal: PassReport = { ...failedReport(pipeline.name, circle), usageError: true };
      runtime.log.record({ event: 'contextualizer.pass', ...refusal });
      return refusal;
    }
    const why = await this.whyWait(pipeline);
    if (why) return waitingReport(pipeline.name, why);
    const report = await request.pass(pipeline, turn);
    const unmade = report.error && (await lineage.unmadeInput(runtime, pipeline));
    if (unmade) return { ...report, error: `${unmade} Run that first. ${report.error}` };
    const writers = lineage.linksInto(pipeline).map(({ writer }) => reports.get(writer));
    const unstored = request.dryRun && writers.find((writer) => writer && hasWritten(writer));
    if (!unstored) return report;
    const notice = `The counts leave out what ${unstored.pipeline} would write first.`;
    return { ...report, notices: [...(report.notices ?? []), notice] };
  }

  private async whyWait(pipeline: Pipeline): Promise<string | undefined> {
    const { runtime, lineage, request, reports } = this;
    const mayHaveNoTable = (writer: Pipeline): boolean =>
      request.dryRun ? request.asked.includes(writer) : reports.get(writer)?.toVersion === null;
    const unmade = await lineage.unmadeInput(runtime, pipeline, mayHaveNoTable);
    if (unmade || request.dryRun) return unmade;
    for (const link of lineage.linksInto(pipeline)) {
      const report = reports.get(link.writer);
      // An end that names no node only gets its edge later, and the pipelines may be waiting for each other's nodes.
      const isMutual = link.read.by === 'edge' && lineage.downstreamOf(pipeline).has(link.writer);
      if (!report || isFinished(report) || isMutual) continue;
      const read = lineage
        .linksInto(pipeline)
        .flatMap(({ writer, write }) => (writer === link.writer ? write.target : []));
      if (keepsAnswers(link) || !(await this.areAtOneVersion(link.writer, read)))
        return `It waits for ${link.writer.name}, which ${report.error ? 'has failed' : 'has not finished'}, and writes ${link.write.name}.`;
    }
    return undefined;
  }

  /** If so, these tables are as a successful pass could have left them, and not nodes without their edges. */
  private areAtOneVersion(pipeline: Pipeline, targets: TargetDefinition[]): Promise<boolean> {
    return withSession(this.runtime, pipeline, async (session) => {
      const versions = new Set<number | undefined>();
      for (const target of new Set(targets))
        versions.add((await ownershipOf(session, target)).watermark?.position.version);
      return versions.size === 1 && !versions.has(undefined);
    }).catch(() => false);
  }
}

/** Whether answers from an outdated table would stay in the reader's rows for good. */
function keepsAnswers({ reader: { lookups, targets }, read }: Link): boolean {
  const keepsPast = targets.some(({ mode }) => MODE_RULES[mode].seesEveryVersion);
  return read.by === 'lookup' && (keepsPast || lookups.some(({ repair }) => !repair));
}

/** A pipeline's two passes as one report. */
function together(first: ChainReport, second: ChainReport): ChainReport {
  const counts = { ...NO_ROWS };
  addCounts(counts, first);
  addCounts(counts, { ...second, unmatched: 0 });
  const notices = [...((first.status !== 'waiting' && first.notices) || []), ...(second.notices ?? [])];
  const last = { ...(!isToRepeat(first) && first), ...second };
  return {
    ...last,
    ...counts,
    ...(notices.length > 0 && { notices }),
    status: last.error ? 'failed' : hasWritten(first) ? 'applied' : second.status,
    fromVersion: first.fromVersion ?? second.fromVersion,
    toVersion: second.toVersion ?? first.toVersion,
    durationMs: first.durationMs + second.durationMs,
  };
}
