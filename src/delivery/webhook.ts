/** One body for a Teams workflow, which reads `attachments`, and for Slack, which reads `blocks` and `text`. */
import { ContextualizerError } from '../errors.js';
import { firstLines, oneLine, type Message } from './message.js';

const TIMEOUT_MS = 20_000;

/** Teams takes a message of 28 KB. This leaves room for the title and the frame. */
const MAX_LINES_BYTES = 22_000;

/** Slack takes 50 blocks, so a line counts for at least this share. */
const MIN_LINE_BYTES = MAX_LINES_BYTES / 45;

/** Escaped, it stays under the 3,000 characters of a Slack section. */
const MAX_LINE_CHARACTERS = 500;
const MAX_TITLE_CHARACTERS = 150;

/** Slack's mentions and links are written with these three. */
function forSlack(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

function slackBlock(line: string): object {
  return { type: 'section', text: { type: 'plain_text', text: forSlack(line), emoji: false } };
}

/** Unlike a TextBlock, a TextRun has no Markdown. A space of no width keeps `{{DATE(…)}}` and `<at>` from being read as such. */
function cardBlock(line: string, style: object = {}): object {
  const text = line.replace(/\{(?=\{)|<(?=\S)/g, '$&\u200B');
  return { type: 'RichTextBlock', inlines: [{ type: 'TextRun', text, ...style }] };
}

export function webhookBody(message: Message): string {
  const title = oneLine(message.title, MAX_TITLE_CHARACTERS);
  const lines = firstLines(
    message.lines.map((line) => oneLine(line, MAX_LINE_CHARACTERS)),
    MAX_LINES_BYTES,
    (line) =>
      Math.max(MIN_LINE_BYTES, Buffer.byteLength(JSON.stringify([forSlack(line), slackBlock(line), cardBlock(line)]))),
  );
  const card = {
    $schema: 'http://adaptivecards.io/schemas/adaptive-card.json',
    type: 'AdaptiveCard',
    version: '1.2',
    msteams: { width: 'Full' },
    body: [cardBlock(title, { weight: 'Bolder', size: 'Medium' }), ...lines.map((line) => cardBlock(line))],
  };
  return JSON.stringify({
    type: 'message',
    text: forSlack([title, ...lines].join('\n')),
    mrkdwn: false,
    unfurl_links: false,
    unfurl_media: false,
    blocks: [title, ...lines].map(slackBlock),
    attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', contentUrl: null, content: card }],
  });
}

/** Its errors hold nothing of the address, nor of the reply, which may repeat it. */
export async function postToWebhook(url: string, message: Message): Promise<void> {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json; charset=utf-8' },
    body: webhookBody(message),
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(({ name, cause }: { name?: string; cause?: { code?: string } }) => {
    throw new ContextualizerError(
      name === 'TimeoutError'
        ? `It did not answer in ${TIMEOUT_MS / 1000} s.`
        : `It cannot be reached (${cause?.code ?? 'no connection'}). Check its address, and that this machine may call it.`,
    );
  });
  await response.body?.cancel().catch(() => undefined);
  const { ok, status } = response;
  if (ok) return;
  if (status < 400)
    throw new ContextualizerError(`It answered ${status}, and a redirect is not followed. Give its final address.`);
  const remedy =
    status < 500 && status !== 429 ? ' See that the webhook still exists, and copy its address again.' : '';
  throw new ContextualizerError(`It answered ${status}.${remedy}`);
}
