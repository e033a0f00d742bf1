import { isAscii, isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { messageOf, UsageError } from '../../errors.js';
import { hasUtf8Sequence, markedEncoding, strictDecoder } from '../../text-encoding.js';
import { maxExpandedBytes, UnreadableFile } from './limits.js';

const CHUNK_BYTES = 2 ** 20;

/** What one reading of a local file tells. */
export interface Inspected {
  path: string;
  size: number;
  hash: string;
  head: Buffer;
  isUtf8: boolean;
  /** It has a carriage return, a NUL or an end-of-file mark. */
  needsCleaning: boolean;
}

/** Each chunk lasts until the next is asked for, and none ends inside a UTF-8 character. */
async function* chunksOf(path: string): AsyncGenerator<Buffer> {
  const file = await open(path);
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let position = 0; ;) {
      const { bytesRead } = await file.read(buffer, 0, CHUNK_BYTES, position);
      if (bytesRead === 0) return;
      let end = bytesRead;
      if (bytesRead === CHUNK_BYTES)
        do end--;
        while (end > bytesRead - 4 && ((buffer[end] ?? 0) & 0xc0) === 0x80);
      yield buffer.subarray(0, end);
      position += end;
    }
  } finally {
    await file.close();
  }
}

export async function inspect(path: string): Promise<Inspected> {
  const hash = createHash('sha256');
  const found = { path, size: 0, head: Buffer.alloc(0), isUtf8: true, needsCleaning: false };
  for await (const chunk of chunksOf(path)) {
    if (found.size === 0) found.head = Buffer.from(chunk.subarray(0, 1024));
    found.size += chunk.length;
    hash.update(chunk);
    found.isUtf8 &&= isUtf8(chunk);
    found.needsCleaning ||= [0x0d, 0, 0x1a].some((byte) => chunk.includes(byte));
  }
  return { ...found, hash: hash.digest('hex') };
}

/** The file itself, unless it is gzipped. */
export async function expanded(file: Inspected, scratchPath: () => string): Promise<Inspected> {
  if (file.head.toString('hex', 0, 2) !== '1f8b') return file;
  const [copy, limit] = [scratchPath(), maxExpandedBytes(file.size)];
  async function* bounded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const chunk of chunks) {
      if ((size += chunk.length) > limit)
        throw new UnreadableFile(`it expands to more than ${limit} bytes. Split it, or land it uncompressed.`);
      yield chunk;
    }
  }
  await pipeline(
    createReadStream(file.path),
    createGunzip({ chunkSize: CHUNK_BYTES }),
    bounded,
    createWriteStream(copy),
  ).catch((error: NodeJS.ErrnoException) => {
    throw error.code?.startsWith('Z_')
      ? new UnreadableFile(`it is not a whole gzip file (${messageOf(error)}). Send it again.`)
      : error;
  });
  return inspect(copy);
}

function linesIn(text: string): number {
  return text.split('\n').length - 1;
}

/** The path of the file's text as UTF-8, with every line ending in a line feed. */
export async function cleanText(
  file: Inspected,
  codePage: string | undefined,
  scratchPath: () => string,
): Promise<string> {
  const encoding = markedEncoding(file.head) ?? (file.isUtf8 ? 'utf-8' : (codePage ?? (await unmarkedEncoding(file))));
  if (encoding === 'utf-8' && file.isUtf8 && !file.needsCleaning) return file.path;
  let decode: ReturnType<typeof strictDecoder>;
  try {
    decode = strictDecoder(encoding);
  } catch {
    throw new UsageError(`source.encoding: ${encoding} is not known. Use a name such as windows-1250 or shift_jis.`);
  }

  async function* cleaned(): AsyncGenerator<string> {
    let [line, held] = [1, ''];
    const clean = (bytes?: Buffer): string => {
      let text: string;
      try {
        text = held + decode(bytes);
      } catch {
        const sound = new TextDecoder(encoding).decode(bytes).split('\uFFFD')[0] ?? '';
        throw new UnreadableFile(
          `the text is not valid ${encoding.toUpperCase()}. Save it as UTF-8, or set encoding.`,
          line + linesIn(sound),
        );
      }
      // The next piece tells what a last carriage return or end-of-file mark means.
      held = bytes && ['\r', '\x1a'].includes(text.slice(-1)) ? text.slice(-1) : '';
      text = (held || (!bytes && text === '\x1a') ? text.slice(0, -1) : text).replace(/\r\n?/g, '\n');
      if (text.includes('\0'))
        throw new UnreadableFile(
          'it has a NUL character, so it is not text. Land CSV, JSON or Parquet.',
          line + linesIn(text.slice(0, text.indexOf('\0'))),
        );
      line += linesIn(text);
      return text;
    };
    for await (const chunk of chunksOf(file.path)) yield clean(chunk);
    yield clean();
  }
  const copy = scratchPath();
  await pipeline(cleaned, createWriteStream(copy));
  return copy;
}

/** UTF-8 with a damaged byte must fail, and not pass as a code page. */
async function unmarkedEncoding({ path }: Inspected): Promise<string> {
  for await (const chunk of chunksOf(path)) if (!isAscii(chunk) && hasUtf8Sequence(chunk)) return 'utf-8';
  return 'windows-1252';
}
