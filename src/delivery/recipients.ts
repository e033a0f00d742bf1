import { parseAddresses, type Address } from '../definition/addresses.js';
import { idOf } from '../digest.js';
import { UsageError } from '../errors.js';
import { shownError } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import { publicUrl } from '../storage/blob-address.js';
import { mailServerOf, sendMail } from './mail.js';
import type { Message } from './message.js';
import { postToWebhook } from './webhook.js';

export interface Recipient {
  /** Names it in the state. It is part of the stored format. */
  id: string;
  /** Names it for people, with no secret. */
  label: string;
  /** Why nothing can be sent to it. */
  problem?: string;
  send(message: Message): Promise<void>;
}

export interface WrittenAddress {
  /** With its settings and secrets yet to be filled in. */
  text: string;
  /** Where it stands, such as `NOTIFY_URL`. */
  origin: string;
  /** Where a relative folder starts. Without it, a folder is refused. */
  directory?: string;
  /** Says where a mistake in it is. */
  locate(problem: string): string;
}

/** One for each different place. It does not fail: an address that cannot be used gives a recipient with a `problem`. */
export async function recipientsOf(runtime: Runtime, written: WrittenAddress[]): Promise<Recipient[]> {
  const found = new Map<string, Recipient>();
  for (const each of written) {
    try {
      const addresses = parseAddresses(await runtime.expand(each.text), runtime.setting('STORAGE_CONNECTION_STRING'));
      for (const address of addresses) {
        const recipient = await recipientAt(runtime, address, each);
        const place = address.kind === 'mail' ? recipient.id : address.place;
        if (!found.has(place)) found.set(place, recipient);
      }
    } catch (error) {
      const problem = each.locate(shownError(runtime, error));
      const send = (): Promise<void> => Promise.reject(new UsageError(problem));
      found.set(each.text, { id: idOf(each.text), label: each.origin, problem, send });
    }
  }
  return [...found.values()];
}

async function recipientAt(runtime: Runtime, { kind, place }: Address, written: WrittenAddress): Promise<Recipient> {
  const { text, origin, directory, locate } = written;
  // By the text as it is written, so that a renewed secret is still the same recipient.
  const id = idOf(text);
  if (kind === 'webhook')
    return { id, label: `the webhook of ${origin}`, send: (message) => postToWebhook(place, message) };
  if (kind === 'mail') {
    const problem = await mailServerOf(runtime).then(
      () => undefined,
      (error: unknown) => locate(shownError(runtime, error)),
    );
    return {
      id: idOf(`mailto:${place.toLowerCase()}`),
      label: place,
      problem,
      send: (message) => sendMail(runtime, place, message),
    };
  }
  if (directory === undefined) throw new UsageError("write a webhook's https:// address, or mailto:name@example.com.");
  return {
    id,
    label: text.includes('${') ? `the folder of ${origin}` : publicUrl(place),
    async send({ files }) {
      const storage = await runtime.openStorage(place, directory);
      for (const { name, content } of files?.() ?? []) await storage.put(name, content, { overwrite: true });
    },
  };
}
