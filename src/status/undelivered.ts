/** Reports and notifications that did not get through. They are no fault of the rows, so reports and followers do not see them. */
import { matchesName } from '../definition/name-pattern.js';
import { sendingReports } from '../definition/report.js';
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { SentMessages, type SentMessage, type Topic } from '../state/sent-messages.js';
import type { Reason } from './reasons.js';

interface Listed {
  pipeline: string;
  reasons: Reason[];
  error?: string;
}

/** Adds a report's reasons to the first pipeline that it measures. With `isEveryPipeline`, they are shown even if there is none. */
export async function addUndelivered(runtime: Runtime, statuses: Listed[], isEveryPipeline: boolean): Promise<void> {
  const [first] = statuses;
  if (!first) return;
  const failed = (topic: Topic): Promise<SentMessage[]> =>
    withDatabase(runtime, (database, workspace) => new SentMessages(workspace, database, topic).read()).then(
      (messages) => messages.filter(({ error }) => error !== null),
      (error: unknown) => ((first.error ??= shownError(runtime, error)), []),
    );
  const add = (status: Listed | undefined, message: string | null, report?: string): void => {
    if (message) status?.reasons.push({ kind: 'delivery', message, ...(report && { report }) });
  };
  const fallback = isEveryPipeline ? first : undefined;

  const files = sendingReports(runtime);
  const unsent = files.length > 0 ? await failed('report') : [];
  for (const file of files) {
    if ('error' in file) {
      add(fallback, `The report ${file.name} cannot be sent: ${file.error}`, file.name);
      continue;
    }
    const patterns = file.report.measures.flatMap((measure) => ('pipeline' in measure ? measure.pipeline : []));
    const measured = statuses.find(({ pipeline }) => patterns.some((pattern) => matchesName(pattern, pipeline)));
    for (const { name, error } of unsent) if (name === file.name) add(measured ?? fallback, error, name);
  }
  for (const { name, error } of runtime.setting('NOTIFY_URL') ? await failed('pipeline') : [])
    add(statuses.find(({ pipeline }) => pipeline === name) ?? fallback, error);
}
