import type { PassReport } from '../pass/report.js';

/**
 * How far this process has seen each pipeline get. A polling trigger fires for every old commit when it starts, and
 * even an idle pass asks the graph, so such commits are answered from here.
 */
export class AppliedCommits {
  private readonly reached = new Map<string, { version: number; atMs: number }>();

  remember({ pipeline, toVersion, error, dryRun }: PassReport, atMs: number): void {
    if (toVersion !== null && !error && !dryRun) this.reached.set(pipeline, { version: toVersion, atMs });
  }

  /** A table that is made anew repeats old versions, so the commit must also be older than the pass. */
  includes(pipeline: string, version: number, writtenMs: number | undefined): boolean {
    const reached = this.reached.get(pipeline);
    if (!reached || writtenMs === undefined) return false;
    return version <= reached.version && writtenMs <= reached.atMs;
  }
}
