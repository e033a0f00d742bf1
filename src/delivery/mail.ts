import { hostname } from 'node:os';
import type { SMTPTransportOptions } from 'nodemailer';
import { isMailbox } from '../definition/addresses.js';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { isLoopback } from '../storage/blob-address.js';
import { firstLines, oneLine, type Message } from './message.js';

const CONNECT_MS = 15_000;
const SILENCE_MS = 45_000;
const MAX_TEXT_BYTES = 30_000;
const MAX_LINE_CHARACTERS = 2000;
const MAX_SUBJECT_CHARACTERS = 200;
const MAX_ERROR_CHARACTERS = 300;

const FORM = 'smtp://user:password@host:587?from=reports@example.com';

export interface MailServer {
  from: string;
  transport: SMTPTransportOptions & { auth?: { user: string; pass: string } };
}

/** @throws UsageError */
export async function mailServerOf(runtime: Runtime): Promise<MailServer> {
  const setting = runtime.setting('SMTP_URL')?.trim();
  if (!setting) throw new UsageError(`Mail needs the setting SMTP_URL. Set it to ${FORM}.`);
  // A password that comes from a secret of its own may hold any character.
  const [, start = '', login = '', rest = setting] = /^(smtps?:\/\/)([^?]*)(@.*)$/i.exec(setting) ?? [];
  let text = start;
  for (const piece of login.split(/(\$\{[^}]*\})/))
    text += piece.startsWith('${') ? encodeURIComponent(await runtime.expand(piece)) : piece;
  const server = parseServer((text + (await runtime.expand(rest))).trim());
  if (server) return server;
  throw new UsageError(
    `The setting SMTP_URL is malformed. Set it to ${FORM}, or smtps:// for port 465. In a password, write / ? # % as %2F %3F %23 %25.`,
  );
}

function parseServer(text: string): MailServer | undefined {
  try {
    const url = new URL(text.replace(/\?.*/, (query) => query.replaceAll('+', '%2B')));
    const [user = '', pass = ''] = [url.username, url.password].map(decodeURIComponent);
    const from =
      url.searchParams.get('from') ??
      (isMailbox(user) ? user : `contextualizer@${hostname().replace(/[^a-z\d.-]/gi, '-')}`);
    const hasMore = url.pathname.length > 1 || url.hash || [...url.searchParams.keys()].some((name) => name !== 'from');
    if (!/^smtps?:$/.test(url.protocol) || !url.hostname || hasMore || !isMailbox(from) || !user !== !pass)
      return undefined;
    const secure = url.protocol === 'smtps:' || url.port === '465';
    const transport = {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port) || (secure ? 465 : user ? 587 : 25),
      secure,
      ...(user && { auth: { user, pass } }),
      // What goes to this machine itself crosses no network, and no authority signs a certificate for it.
      requireTLS: user !== '' && !isLoopback(url),
      tls: { rejectUnauthorized: !isLoopback(url) },
      connectionTimeout: CONNECT_MS,
      greetingTimeout: CONNECT_MS,
      socketTimeout: SILENCE_MS,
    };
    return { from, transport };
  } catch {
    return undefined;
  }
}

const REMEDIES: Record<string, string> = {
  EAUTH: 'Check the user and the password in SMTP_URL.',
  ETLS: 'A password is sent only over TLS, so use a port that offers it.',
  EENVELOPE: "Check the address, and the sender's: ?from= in SMTP_URL.",
};

export async function sendMail(runtime: Runtime, to: string, message: Message): Promise<void> {
  const { from, transport } = await mailServerOf(runtime);
  const { html, attachments = [], notes = [] } = (await message.mail?.()) ?? {};
  const subject = oneLine(message.title, MAX_SUBJECT_CHARACTERS);
  const lines = message.lines.map((line) => oneLine(line, MAX_LINE_CHARACTERS));
  const shown = firstLines(lines, MAX_TEXT_BYTES, (line) => Buffer.byteLength(line) + 2);
  const { createTransport } = await import('nodemailer');
  await createTransport(transport)
    .sendMail({
      from: { name: 'Contextualizer', address: from },
      to: { name: '', address: to },
      subject,
      headers: { 'Auto-Submitted': 'auto-generated' },
      text: `${[subject, ...shown, ...notes].join('\n\n')}\n`,
      html,
      attachments: attachments.map(({ name, content }) => ({ filename: name, content })),
    })
    .catch((error: { code?: string }) => {
      const reason = oneLine(withoutPassword(messageOf(error), transport.auth), MAX_ERROR_CHARACTERS).replace(
        /\.?\s*$/,
        '.',
      );
      const remedy = REMEDIES[error.code ?? ''] ?? 'Check SMTP_URL, and that this machine can reach the server.';
      throw new ContextualizerError(`The mail server failed: ${reason} ${remedy}`);
    });
}

/** A server's reply may repeat what it was sent. */
function withoutPassword(text: string, auth: MailServer['transport']['auth']): string {
  if (!auth) return text;
  const encoded = [`\0${auth.user}\0${auth.pass}`, auth.pass].map((each) => Buffer.from(each).toString('base64'));
  return [...encoded, auth.pass].reduce((masked, secret) => masked.replaceAll(secret, '***'), text);
}
