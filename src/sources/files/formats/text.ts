import { isAscii } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import { UsageError } from '../../../errors.js';
import { hasUtf8Sequence, markedEncoding, strictDecoder } from '../../../text-encoding.js';
import { chunksOf, type Inspected } from '../bytes.js';
import { UnreadableFile } from '../limits.js';

/** A file's text, with every line end as a line feed. */
export interface Text {
  /** Reads from the start, a piece at a time. */
  read(): AsyncIterable<string>;
  /** The file, if its bytes are just this text in UTF-8. */
  path?: string;
  /** The code page that was assumed, since neither the file nor an option names one. */
  assumedEncoding?: string;
}

export function lineEndsIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

export async function textOf(file: Inspected, codePage: string | undefined): Promise<Text> {
  const marked = markedEncoding(file.head);
  if (!marked && file.isUtf8 && !file.needsCleaning) return { read: () => utf8Pieces(file), path: file.path };
  const stated = marked ?? (file.isUtf8 ? 'utf-8' : codePage);
  const encoding = stated ?? (await unmarkedEncoding(file));
  return {
    read: () => cleanPieces(file, encoding),
    assumedEncoding: stated || encoding === 'utf-8' ? undefined : encoding,
  };
}

/** The first characters: at least this many, unless the text is shorter. */
export async function startOf(text: Text, length: number): Promise<string> {
  let start = '';
  for await (const piece of text.read()) if ((start += piece).length >= length) break;
  return start;
}

async function* utf8Pieces(file: Inspected): AsyncGenerator<string> {
  const decoder = new StringDecoder();
  for await (const chunk of chunksOf(file)) yield decoder.write(chunk);
}

async function* cleanPieces(file: Inspected, encoding: string): AsyncGenerator<string> {
  let decode: ReturnType<typeof strictDecoder>;
  try {
    decode = strictDecoder(encoding);
  } catch {
    throw new UsageError(`source.encoding: ${encoding} is not known. Use a name such as windows-1250 or shift_jis.`);
  }
  let [line, held] = [1, ''];
  const clean = (bytes?: Buffer): string => {
    let text: string;
    try {
      text = held + decode(bytes);
    } catch {
      const sound = new TextDecoder(encoding).decode(bytes).split('\uFFFD')[0] ?? '';
      throw new UnreadableFile(
        `the text is not valid ${encoding.toUpperCase()}. Save it as UTF-8, or set encoding.`,
        line + lineEndsIn(sound),
      );
    }
    // The next piece tells what a last carriage return or end-of-file mark means.
    held = bytes && ['\r', '\x1a'].includes(text.slice(-1)) ? text.slice(-1) : '';
    text = (held || (!bytes && text === '\x1a') ? text.slice(0, -1) : text).replace(/\r\n?/g, '\n');
    if (text.includes('\0'))
      throw new UnreadableFile(
        'it has a NUL character, so it is not text. Land CSV, JSON, Parquet or a workbook.',
        line + lineEndsIn(text.slice(0, text.indexOf('\0'))),
      );
    line += lineEndsIn(text);
    return text;
  };
  for await (const chunk of chunksOf(file)) yield clean(chunk);
  yield clean();
}

/** UTF-8 with a damaged byte must fail, and not pass as a code page. */
async function unmarkedEncoding(file: Inspected): Promise<string> {
  for await (const chunk of chunksOf(file)) if (!isAscii(chunk) && hasUtf8Sequence(chunk)) return 'utf-8';
  return 'windows-1252';
}
