import { useMutation, useQuery } from '@tanstack/preact-query';
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { PipelineDetails } from '../../inspect/overview.js';
import type { JobStatus } from '../../pass/jobs/hand-over.js';
import type { RunReply } from '../routes.js';
import { get, pathOf, post } from './api.js';
import { refresh, type Load } from './load.js';
import { send } from './outbox.js';
import { Alert } from './parts.js';
import { useReadOnly } from './read-only.js';
import { counted, valueText } from './text.js';

const PROGRESS_MS = 1000;
const JOB_MS = 5000;

const FOLLOWER_OUTCOMES: Record<RunReply['status'], string> = {
  applied: 'has run too',
  idle: 'had nothing to do',
  busy: 'is running already',
  waiting: 'is waiting',
  failed: 'has failed',
};

function outcomeOf(report: RunReply): string {
  const counts = (['inserted', 'updated', 'deleted', 'repaired', 'quarantined'] as const)
    .filter((name) => report[name] > 0)
    .map((name) => `${counted(report[name], 'row')} ${name}`);
  const done = counts.length > 0 ? `Done: ${counts.join(', ')}.` : 'Done: no row has changed.';
  const rest = report.behind && !report.jobs ? ['The rest of the backlog follows in the background.'] : [];
  const followers = (report.followers ?? []).map(
    ({ pipeline, status }) => `${pipeline} follows it, and ${FOLLOWER_OUTCOMES[status]}.`,
  );
  return [done, ...rest, ...(report.notices ?? []), ...followers].join(' ');
}

/** A large rebuild is handed over to a job, which is followed to its end. */
async function runToEnd(pipeline: string): Promise<string> {
  const report = await post<RunReply>(pathOf(['pipelines', pipeline, 'run']), {});
  for (const { id } of report.jobs ?? []) {
    let job: JobStatus;
    while ((job = await get<JobStatus>(pathOf(['jobs', id]))).status === 'running')
      await new Promise((resolve) => setTimeout(resolve, JOB_MS));
    if (job.status === 'failed') throw new Error(`The rebuild failed: ${valueText(job.outcome)}`);
  }
  if (report.jobs) return 'Done: the rebuild has ended.';
  // A pass does not read a refused file again, so only the status knows that it is still there.
  const { reasons } = await get<PipelineDetails>(pathOf(['report'], { pipeline, format: 'json', health: 'false' }));
  const refused = reasons.find(({ kind }) => kind === 'refusedFile');
  if (refused && report.status === 'idle') throw new Error(refused.message);
  return outcomeOf(report);
}

function Progress({ pipeline }: { pipeline: string }): VNode {
  const [seconds, setSeconds] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setSeconds((count) => count + 1), 1000);
    return () => clearInterval(timer);
  }, []);
  // The pass reports its own failure, so a missed look at its progress does not matter.
  const path = pathOf(['pipelines', pipeline, 'progress']);
  const { message } =
    useQuery({
      queryKey: [path],
      queryFn: () => get<{ message: string | null }>(path),
      refetchInterval: PROGRESS_MS,
    }).data ?? {};
  return (
    <span class="muted">
      <progress aria-label={`Running ${pipeline}`} /> {seconds} s{message && `. ${message}`}
    </span>
  );
}

interface RunProps {
  pipeline: string;
  /** What the view shows of the pipeline. The outcome of a pass goes when this is fetched anew. */
  load: Load<unknown>;
  /** The problems that the view shows already. */
  shownProblems?: (string | undefined)[];
  onEnd?(): void;
}

export function RunButton({ pipeline, load, shownProblems = [], onEnd }: RunProps): VNode | null {
  const [endedAt, setEndedAt] = useState(0);
  const { mutate, isPending, data, error } = useMutation({
    mutationFn: () => send().then(() => runToEnd(pipeline)),
    async onSettled() {
      await refresh();
      setEndedAt(performance.now());
      onEnd?.();
    },
  });
  if (useReadOnly()) return null;
  const isCurrent = load.askedAt < endedAt;
  const problem = isCurrent ? error?.message : undefined;
  return (
    <div class="row run">
      <button aria-disabled={isPending} aria-label={`Run now: ${pipeline}`} onClick={() => isPending || mutate()}>
        Run now
      </button>
      {isPending && <Progress pipeline={pipeline} />}
      <span role="status">{isCurrent && (data ?? (problem && 'The pass did not succeed.'))}</span>
      {!shownProblems.includes(problem) && <Alert message={problem} />}
    </div>
  );
}
