import type { Job } from '../options.js';

/** One piece of a job. Any of them may be run again, also at the same time. */
export type Task = { job: Job } & (
  | { kind: 'pin' | 'compare' | 'publish' }
  | { kind: 'survey' | 'split' | 'build'; shard: number }
  | { kind: 'finish'; failure?: Failure }
);

export interface Failure {
  error: string;
  /** The job's version will never load, so its shards are of no use. */
  dataError?: boolean;
}

/** The tasks that do a job, in phases. Those of one phase can run at the same time. */
export function phasesOf(job: Job): Task[][] {
  const each = (kind: 'survey' | 'split' | 'build', length: number): Task[] =>
    Array.from({ length }, (_, shard) => ({ job, kind, shard }));
  const phases: Task[][] = [
    each('survey', job.changes?.parts ?? job.shards),
    [{ job, kind: 'compare' }],
    each('split', job.changes?.parts ?? 0),
    each('build', job.shards),
    [{ job, kind: 'publish' }],
  ];
  return phases.filter((tasks) => tasks.length > 0);
}
