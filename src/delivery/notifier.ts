/** Tells `NOTIFY_URL` once when a pipeline gets into trouble, and once when it has none left. */
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import type { SentMessage } from '../state/sent-messages.js';
import type { Message } from './message.js';
import { Outbox, type Sending } from './outbox.js';
import { recipientsOf, type Recipient } from './recipients.js';

/** The names are part of the stored format. */
const TROUBLES = { failed: 'has failed', refusedFile: 'has refused a file', stale: 'is stale' };

type Trouble = keyof typeof TROUBLES;

/** For each trouble, a line that tells of it, or false if the pipeline is free of it. One that is left out is not known. */
export type Health = Partial<Record<Trouble, string | false>>;

interface News {
  headline: string;
  line: string;
  isRecovery?: true;
}

export function notifiedRecipients(runtime: Runtime): Promise<Recipient[]> {
  const text = runtime.setting('NOTIFY_URL');
  const locate = (problem: string): string => `The setting NOTIFY_URL cannot be used: ${problem}`;
  return recipientsOf(runtime, text ? [{ text, origin: 'NOTIFY_URL', locate }] : []);
}

export class Notifier {
  /** The recipients who were told that the state is out of reach, which the state cannot record. */
  private readonly toldOfOutage = new Set<string>();

  constructor(private readonly runtime: Runtime) {}

  /** `isEveryPipeline` says that a pipeline which is not listed is gone. Returns what failed. */
  async notify(pipelines: Map<string, Health>, isEveryPipeline: boolean): Promise<string[]> {
    const { runtime } = this;
    const recipients = await notifiedRecipients(runtime);
    if (recipients.length === 0) return [];
    const outbox = new Outbox(runtime, 'pipeline');
    const failures = recipients.flatMap(({ problem }) => problem ?? []);
    let outage: string | undefined;
    try {
      await outbox.forgetFailures(await outbox.read(), recipients);
      for (const recipient of recipients) {
        const outcome = await outbox.deliver(recipient.id, (known) =>
          sendingFor(recipient, known, pipelines, isEveryPipeline),
        );
        if (outcome.status === 'failed') failures.push(outcome.error);
      }
    } catch (error) {
      outage = `The state in the database cannot be used: ${shownError(runtime, error)}`;
      failures.push(outage);
    }
    for (const recipient of recipients)
      await this.tellOfOutage(recipient, outage).catch((error: unknown) =>
        failures.push(failureText(recipient, shownError(runtime, error))),
      );
    return failures;
  }

  private async tellOfOutage({ id, send }: Recipient, outage: string | undefined): Promise<void> {
    if (this.toldOfOutage.has(id) === (outage !== undefined)) return;
    await send({
      title: `Contextualizer: the database ${outage ? 'has failed' : 'has recovered'}`,
      lines: [outage ?? 'The state in the database can be used again.'],
    });
    if (!this.toldOfOutage.delete(id)) this.toldOfOutage.add(id);
  }
}

function failureText({ label }: Recipient, cause: string): string {
  return `A notification did not reach ${label}, and the next tick tries again. ${cause}`;
}

/** All that has changed goes into one message, so that a fault of fifty pipelines is not fifty messages. */
function sendingFor(
  recipient: Recipient,
  known: Map<string, SentMessage>,
  pipelines: Map<string, Health>,
  isEveryPipeline: boolean,
): Sending | undefined {
  const sent = new Map<string, string>();
  const news: News[] = [];
  for (const name of new Set([...pipelines.keys(), ...(isEveryPipeline ? known.keys() : [])])) {
    const health = pipelines.get(name);
    const { sent: told = '', error = null } = known.get(name) ?? {};
    const wasTold = (trouble: Trouble): boolean => told.split(',').includes(trouble);
    const troubles = (Object.keys(TROUBLES) as Trouble[]).filter((each) => health && (health[each] ?? wasTold(each)));
    if (troubles.join() === told && error === null) continue;
    sent.set(name, troubles.join());
    for (const trouble of troubles.filter((each) => !wasTold(each)))
      news.push({ headline: `${name} ${TROUBLES[trouble]}`, line: `${name}: ${health?.[trouble]}` });
    if (told === '' || troubles.length > 0) continue;
    const line = health ? `${name} has recovered.` : `${name} has recovered: its file was mended or removed.`;
    news.push({ headline: `${name} has recovered`, line, isRecovery: true });
  }
  if (sent.size === 0) return undefined;
  const send = news.length > 0 ? () => recipient.send(messageOf(news)) : undefined;
  return { sent, send, failure: (cause) => failureText(recipient, cause) };
}

function messageOf(news: News[]): Message {
  const ordered = news.toSorted((a, b) => Number(a.isRecovery ?? false) - Number(b.isRecovery ?? false));
  const more = news.length > 1 ? `, and ${news.length - 1} more` : '';
  return { title: `Contextualizer: ${ordered[0]?.headline}${more}`, lines: ordered.map(({ line }) => line) };
}
