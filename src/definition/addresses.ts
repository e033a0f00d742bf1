/** The addresses of `send.to` and `NOTIFY_URL`. No message repeats one, since it may be a secret. */
import { UsageError } from '../errors.js';
import { isAzureStorage, isLoopback, isOneLake, parseBlobAddress } from '../storage/blob-address.js';

export interface Address {
  kind: 'folder' | 'mail' | 'webhook';
  /** A path or URL, or one mailbox. */
  place: string;
}

const MAILBOX = /^[\p{L}\p{N}!#$%&'*+/=^_`{|}~.-]{1,64}@[\p{L}\p{N}-]{1,63}(\.[\p{L}\p{N}-]{1,63}){0,8}$/u;

/** As a folder, `hooks.slack.com/services/…` would put a secret on the disk, and send nothing. */
const LIKE_A_HOST = /^([\w-]+\.)+(com|net|org|io|ms|us|example)(:\d+)?\/|^\/\/|^(localhost|[\d.]+):\d/i;

export function isMailbox(text: string): boolean {
  return MAILBOX.test(text);
}

/** `mailto:` gives one for each mailbox. `storageConnection` tells an emulator's container from a webhook. @throws UsageError */
export function parseAddresses(given: string, storageConnection = ''): Address[] {
  const text = given.trim();
  if (/\p{Cc}/u.test(text)) throw new UsageError('it has a line break or a control character. Remove that.');
  // One letter is a drive.
  const scheme = /^([a-z][a-z\d+.-]+) ?:/i.exec(text)?.[1]?.toLowerCase();
  if (scheme === 'mailto') return mailboxesIn(text.slice(text.indexOf(':') + 1));
  if (LIKE_A_HOST.test(text))
    throw new UsageError('it looks like a web address. Start it with https://, or a folder with ./.');
  if (scheme !== undefined) return [parseUrl(text, scheme, storageConnection)];
  if (/^[^/\\]*@/.test(text))
    throw new UsageError('it looks like a mail address. Start it with mailto:, or a folder with ./.');
  if (text === '' || /\$\{|:\/\/|^https?\//i.test(text)) throw new UsageError(NO_ADDRESS);
  return [{ kind: 'folder', place: text }];
}

const NO_ADDRESS =
  "it is no address. Write a folder, a container's URL, mailto:name@example.com, or a webhook's https:// address.";

function mailboxesIn(list: string): Address[] {
  const mailboxes = list.split(/[,;]/).map((each) => each.trim().replaceAll('%40', '@'));
  if (!mailboxes.every((each) => isMailbox(each) && !/%[\da-f]{2}/i.test(each)))
    throw new UsageError(
      'mailto: takes only addresses such as name@example.com, with commas between them. Correct it.',
    );
  return mailboxes.map((place) => ({ kind: 'mail', place }));
}

function parseUrl(text: string, scheme: string, storageConnection: string): Address {
  const url = URL.canParse(text) && text.startsWith('://', scheme.length) ? new URL(text) : undefined;
  if (!url || !/^(https?|abfss?|wasbs?|file)$/.test(scheme)) throw new UsageError(NO_ADDRESS);
  if (scheme === 'file') return { kind: 'folder', place: url.href };
  const account = url.pathname.split('/')[1];
  const isEmulated =
    isLoopback(url) && (account === 'devstoreaccount1' || storageConnection.includes(`${url.origin}/${account}`));
  if (!scheme.startsWith('http') || isEmulated || isAzureStorage(text) || isOneLake(text)) {
    try {
      parseBlobAddress(text);
    } catch {
      throw new UsageError('it names no container. Write it as abfss://container@account.dfs.core.windows.net/path.');
    }
    return { kind: 'folder', place: url.href };
  }
  if (url.username || url.password || /\s/.test(text))
    throw new UsageError("a webhook's address has no spaces, user or password. Copy it again from Teams or Slack.");
  return { kind: 'webhook', place: url.href };
}
