import { simpleParser } from 'mailparser';
import { once } from 'node:events';
import { SMTPServer } from 'smtp-server';
import { onTestFinished } from 'vitest';
import { loopback } from './loopback.js';

export const MAIL_PASSWORD = 'hush/p#ss?%';

/** A mail server for one test. It wants TLS and a login, and refuses the mailboxes in `refused`. */
export async function mailServer() {
  const [mails, refused] = [[], new Set()];
  const server = new SMTPServer({
    logger: false,
    disableReverseLookup: true,
    onAuth: ({ username, password }, _session, done) =>
      password === MAIL_PASSWORD ? done(null, { user: username }) : done(new Error(`${password} is wrong`)),
    onRcptTo: ({ address }, _session, done) => done(refused.has(address) ? new Error('No such mailbox') : undefined),
    async onData(stream, { envelope }, done) {
      const mail = await simpleParser(stream);
      mails.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address), bytes: stream.byteLength });
      done();
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  const host = `127.0.0.1:${server.server.address().port}`;
  const settings = { SMTP_URL: `smtp://app:\${MAIL_PASSWORD}@${host}?from=app+x@plant.example`, MAIL_PASSWORD };
  return { mails, refused, host, settings };
}

/** A webhook for one test. It keeps the bodies that it accepts, and its other replies repeat its address. */
export async function webhook() {
  const hook = { status: 202, headers: {}, bodies: [], url: '' };
  const origin = await loopback((_request, url, body) => {
    if (hook.status < 300) hook.bodies.push(JSON.parse(body));
    return [hook.status, url.href, hook.headers];
  });
  return Object.assign(hook, { url: `${origin}/services/hush-hook` });
}
