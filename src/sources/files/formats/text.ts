import { StringDecoder } from 'node:string_decoder';
import { UsageError } from '../../../errors.js';
import { chunksOf, type Inspected } from '../bytes.js';
import { UnreadableFile } from '../limits.js';

/** Reads a file's text from the start, a piece at a time, with every line end as a line feed. */
export type Text = () => AsyncIterable<string>;

const BYTE_ORDER_MARKS: Record<string, string> = { efbb: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

export function lineEndsIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** `option` is for text that has no byte-order mark and is not UTF-8. */
export function encodingOf({ head, isUtf8 }: Inspected, option = 'utf-8'): string {
  return BYTE_ORDER_MARKS[head.toString('hex', 0, 2)] ?? (isUtf8 && !head.includes(0) ? 'utf-8' : option);
}

function decoderOf(encoding: string, fatal: boolean): (bytes?: Buffer) => string {
  try {
    const decoder = new TextDecoder(encoding, { fatal });
    return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
  } catch {
    throw new UsageError(`source.encoding: ${encoding} is not known. Use a name such as windows-1250 or shift_jis.`);
  }
}

/** For bytes that are known to be UTF-8, this takes a fifth of the time. */
function checkedUtf8({ head }: Inspected): (bytes?: Buffer) => string {
  const decoder = new StringDecoder();
  let markLength = head.toString('hex', 0, 3) === 'efbbbf' ? 3 : 0;
  return (bytes) => {
    const text = bytes ? decoder.write(bytes.subarray(markLength)) : '';
    markLength = 0;
    return text;
  };
}

/** Only a refusal needs the line, so it is counted by reading again. */
async function lineOf(file: Inspected, encoding: string, fault: RegExp): Promise<number> {
  const decode = decoderOf(encoding, false);
  let [line, last] = [1, ''];
  for await (const chunk of chunksOf(file)) {
    const [sound = '', rest] = decode(chunk).split(fault, 2);
    line += (sound.match(/\r\n?|\n/g)?.length ?? 0) - Number(last === '\r' && sound.startsWith('\n'));
    if (rest !== undefined) break;
    last = sound.slice(-1);
  }
  return line;
}

/** @throws UnreadableFile */
export async function* piecesOf(file: Inspected, option: string | undefined): AsyncGenerator<string> {
  const encoding = encodingOf(file, option);
  const decode = encoding === 'utf-8' && file.isUtf8 ? checkedUtf8(file) : decoderOf(encoding, true);
  let held = '';
  async function cleaned(bytes?: Buffer): Promise<string> {
    let text: string;
    try {
      text = held + decode(bytes);
    } catch {
      throw new UnreadableFile(
        `the text is not valid ${encoding.toUpperCase()}. Save it as UTF-8, or set encoding to its code page, such as windows-1252.`,
        await lineOf(file, encoding, /\uFFFD/),
      );
    }
    if (text.includes('\0'))
      throw new UnreadableFile(
        'it has a NUL character. If it is UTF-16 without a byte-order mark, set encoding: utf-16le. Otherwise land CSV, JSON, Parquet or a workbook.',
        await lineOf(file, encoding, /\0/),
      );
    // The next piece tells what a last carriage return or end-of-file mark means.
    held = bytes && ['\r', '\x1a'].includes(text.slice(-1)) ? text.slice(-1) : '';
    if (held || (!bytes && text === '\x1a')) text = text.slice(0, -1);
    return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
  }
  for await (const chunk of chunksOf(file)) yield await cleaned(chunk);
  yield await cleaned();
}
