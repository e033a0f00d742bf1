import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { JobStatus } from '../../pass/jobs/hand-over.js';
import type { RunReply } from '../routes.js';
import { get, messageOf, pathOf, post } from './api.js';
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
  return report.jobs ? 'Done: the rebuild has ended.' : outcomeOf(report);
}

function Progress({ pipeline }: { pipeline: string }): VNode {
  const [seconds, setSeconds] = useState(0);
  const [message, setMessage] = useState<string | null>(null);
  useEffect(() => {
    const timer = setInterval(() => {
      setSeconds((count) => count + PROGRESS_MS / 1000);
      // The pass reports its own failure, so a missed look at its progress does not matter.
      get<{ message: string | null }>(pathOf(['pipelines', pipeline, 'progress'])).then(
        (progress) => setMessage(progress.message),
        () => setMessage(null),
      );
    }, PROGRESS_MS);
    return () => clearInterval(timer);
  }, [pipeline]);
  return (
    <span class="muted">
      <progress aria-label={`Running ${pipeline}`} /> {seconds} s{message && `. ${message}`}
    </span>
  );
}

interface RunProps {
  pipeline: string;
  /** An error that the view shows already. */
  shownError?: string;
  /** What must end before the pass starts. */
  after?(): Promise<unknown>;
  onEnd(): void;
}

export function RunButton({ pipeline, shownError, after, onEnd }: RunProps): VNode | null {
  const [run, setRun] = useState<{ isRunning?: boolean; outcome?: string; error?: string }>({});
  if (useReadOnly()) return null;
  async function start(): Promise<void> {
    if (run.isRunning) return;
    setRun({ isRunning: true });
    await after?.();
    setRun(
      await runToEnd(pipeline).then(
        (outcome) => ({ outcome }),
        (error: unknown) => ({ error: messageOf(error) }),
      ),
    );
    onEnd();
  }
  return (
    <div class="row run">
      <button aria-disabled={run.isRunning} aria-label={`Run now: ${pipeline}`} onClick={start}>
        Run now
      </button>
      {run.isRunning && <Progress pipeline={pipeline} />}
      <span role="status">{run.outcome ?? (run.error && 'The pass did not succeed.')}</span>
      {run.error !== shownError && <Alert message={run.error} />}
    </div>
  );
}
