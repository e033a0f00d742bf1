/** A report's `send`, for the timer and for `report --send`. */
import { dirname } from 'node:path';
import { fieldError } from '../definition/messages/field-error.js';
import type { ReportDefinition } from '../definition/report.js';
import type { SendDefinition } from '../definition/send.js';
import { runReport, type ReportChoice } from '../reports/asset-report.js';
import { clockAt } from '../reports/calendar.js';
import { DEFAULT_DAYS } from '../reports/periods.js';
import type { Runtime } from '../runtime/runtime.js';
import { lastScheduledDay } from '../runtime/schedule.js';
import { Waits } from '../waits.js';
import { Outbox, type Outcome, type Sending } from './outbox.js';
import { recipientsOf, type Recipient } from './recipients.js';
import { reportMessage } from './report-message.js';
import { DAY_MS } from '../time-units.js';

const LOCK_POLL_MS = 1000;
const LOCK_WAIT_MS = 90_000;

export interface Delivery {
  report: string;
  /** The first and the last day of the period. */
  from: string;
  until: string;
  to: string;
  status: 'sent' | 'failed';
  error?: string;
}

export function reportRecipients(runtime: Runtime, report: ReportDefinition): Promise<Recipient[]> {
  const written = (report.send?.to ?? []).map((text, index) => ({
    text,
    origin: /^\$\{[^}]*\}$/.test(text) ? text : `address ${index + 1}`,
    directory: dirname(report.file),
    locate: (problem: string) => fieldError(report, `send.to.${index}`, problem).message,
  }));
  return recipientsOf(runtime, written);
}

/** The last day of the period that the schedule last asked for: the day before it came. */
function dueDay({ send, timeZone = 'UTC' }: ReportDefinition, nowMs: number): string | undefined {
  const day =
    send?.schedule === undefined ? undefined : lastScheduledDay(send.schedule, clockAt(timeZone, Math.floor(nowMs)));
  return day === undefined ? undefined : new Date(day - DAY_MS).toISOString().slice(0, 10);
}

/** Only the latest period is due, so neither a first tick nor one after an outage sends more. Returns what failed. */
export async function sendIfDue(runtime: Runtime, report: ReportDefinition, send: SendDefinition): Promise<string[]> {
  const { name } = report;
  const outbox = new Outbox(runtime, 'report');
  const recipients = await reportRecipients(runtime, report);
  const messages = (await outbox.read()).filter((message) => message.name === name);
  await outbox.forgetFailures(messages, recipients);
  const until = dueDay(report, runtime.now());
  if (until === undefined) return [];
  const waiting = recipients.filter(
    ({ id }) => !messages.some(({ recipientId, sent }) => recipientId === id && sent >= until),
  );
  if (waiting.length === 0) return [];

  // Before any lock is taken, since the report opens the database itself. If it fails, so does each delivery.
  const { days, where, by } = send;
  const message = (async () =>
    reportMessage(await runReport(runtime, report, { days, where, by, until, withTotals: true })))();
  await Promise.allSettled([message]);
  const failures: string[] = [];
  for (const recipient of waiting) {
    const sending: Sending = {
      sent: new Map([[name, until]]),
      send: async () => recipient.send(await message),
      failure: (cause) => `${unsent(name, until, recipient)}, and the next tick tries again. ${cause}`,
    };
    const outcome = await outbox.deliver(recipient.id, (known) =>
      (known.get(name)?.sent ?? '') < until ? sending : undefined,
    );
    if (outcome.status === 'failed') failures.push(outcome.error);
    if (outcome.status === 'sent')
      runtime.log.info(`The report ${name} up to ${until} was sent to ${recipient.label}.`);
  }
  return failures;
}

function unsent(name: string, until: string, { label }: Recipient): string {
  return `The report ${name} up to ${until} did not reach ${label}`;
}

/** Sends what `report` would print, whatever was sent before. `send` gives what the choice leaves out. */
export async function sendNow(runtime: Runtime, report: ReportDefinition, choice: ReportChoice): Promise<Delivery[]> {
  const { name, send } = report;
  if (!send)
    throw fieldError(report, 'send', "it is missing. Add it, as in send: { to: [../out, 'mailto:ops@example.com'] }.");
  const { until, days = send.days, by = send.by, where: given = [] } = choice;
  const columnOf = (pair: string): string | undefined => pair.split('=')[0]?.toLowerCase();
  const where = [...send.where.filter((pair) => !given.map(columnOf).includes(columnOf(pair))), ...given];
  const result = await runReport(runtime, report, { days, until, where, by, withTotals: true });
  const message = reportMessage(result);
  const lastDay = result.current.until;
  // The timer need not send it again only if this is the very report that it would.
  const isDueOne =
    lastDay === dueDay(report, runtime.now()) &&
    result.days === Number(send.days ?? DEFAULT_DAYS) &&
    given.length === 0 &&
    by === send.by;

  const outbox = new Outbox(runtime, 'report');
  const recipients = await reportRecipients(runtime, report);
  await outbox.forgetFailures(
    (await outbox.read()).filter((each) => each.name === name),
    recipients,
  );
  const deliveries: Delivery[] = [];
  for (const recipient of recipients) {
    const failure = (cause: string): string => `${unsent(name, lastDay, recipient)}, so send it again. ${cause}`;
    const outcome: Outcome = (await Waits.every(runtime, LOCK_POLL_MS, LOCK_WAIT_MS).until(async () => {
      const tried = await outbox.deliver(recipient.id, (known) => {
        const earlier = known.get(name)?.sent ?? '';
        const sent = new Map([[name, isDueOne && lastDay > earlier ? lastDay : earlier]]);
        return { sent, send: () => recipient.send(message), failure };
      });
      return tried.status === 'busy' ? undefined : tried;
    })) ?? { status: 'failed', error: failure('Another instance is still sending to it.') };
    deliveries.push({
      report: name,
      ...result.current,
      to: recipient.label,
      ...(outcome.status === 'failed' ? outcome : { status: 'sent' }),
    });
  }
  return deliveries;
}
