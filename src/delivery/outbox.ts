/** Sends a thing once to a recipient, through restarts and among several instances. */
import { idOf } from '../digest.js';
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { SentMessages, type SentMessage, type Topic } from '../state/sent-messages.js';
import type { Recipient } from './recipients.js';

export interface Sending {
  /** By name: what the recipient will have been sent. */
  sent: Map<string, string>;
  /** Without it, only the state changes. */
  send?(): Promise<void>;
  /** What `status` says if that fails. */
  failure(cause: string): string;
}

export type Outcome = { status: 'sent' | 'idle' | 'busy' } | { status: 'failed'; error: string };

export class Outbox {
  constructor(
    private readonly runtime: Runtime,
    private readonly topic: Topic,
  ) {}

  read(): Promise<SentMessage[]> {
    return withDatabase(this.runtime, (database, workspace) =>
      new SentMessages(workspace, database, this.topic).read(),
    );
  }

  /** `decide` gets the recipient's state by name, as it is under the lock. It fails only if the state cannot be used. */
  deliver(recipientId: string, decide: (known: Map<string, SentMessage>) => Sending | undefined): Promise<Outcome> {
    const { runtime, topic } = this;
    return withDatabase(runtime, async (database, workspace): Promise<Outcome> => {
      const lock = await database.tryLock(`contextualizer messages:${idOf(topic + recipientId)}`);
      if (!lock) return { status: 'busy' };
      try {
        const state = new SentMessages(workspace, database, topic);
        const own = (await state.read()).filter((each) => each.recipientId === recipientId);
        const known = new Map(own.map((each) => [each.name, each]));
        const sending = decide(known);
        if (!sending) return { status: 'idle' };
        const after = [...sending.sent].map(([name, sent]) => ({ name, recipientId, sent, error: null }));
        const before = after.map((each) => known.get(each.name) ?? { ...each, sent: '' });
        if (sending.send) {
          // If the state cannot be written, that must show now, or every tick would send the message again.
          await state.write(before, runtime.now());
          try {
            await sending.send();
          } catch (cause) {
            const error = sending.failure(shownError(runtime, cause));
            await state.write(
              before.map((each) => ({ ...each, error })),
              runtime.now(),
            );
            return { status: 'failed', error };
          }
        }
        await state.write(after, runtime.now());
        return { status: sending.send ? 'sent' : 'idle' };
      } finally {
        await lock.release();
      }
    });
  }

  /** Ends the failures of those who are no longer recipients. What they were sent is kept, in case they return. */
  async forgetFailures(messages: SentMessage[], recipients: Recipient[]): Promise<void> {
    for (const { name, recipientId, error } of messages)
      if (error !== null && !recipients.some(({ id }) => id === recipientId))
        await this.deliver(recipientId, (known) => ({
          sent: new Map([[name, known.get(name)?.sent ?? '']]),
          failure: String,
        }));
  }
}
