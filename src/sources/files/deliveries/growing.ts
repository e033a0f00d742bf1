/** A growing file is delivered in parts. Its record has the hash of the whole lines that were read, and their length. */
import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { truncate } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { chunksOf, inspect, isGzipped, isZip, type Inspected } from '../bytes.js';
import { encodingOf } from '../formats/text.js';
import { UnreadableFile } from '../limits.js';

export function growingHash({ hash, size }: Inspected): string {
  return `${hash}:${size}`;
}

/** For each chunk, the places in the file that follow a line end. CR and LF each have one, and `isNew` is false for the LF of a pair. */
async function* lineEnds(
  file: Inspected,
  option: string | undefined,
): AsyncGenerator<{ chunk: Buffer; start: number; ends: { at: number; isNew: boolean }[] }> {
  const encoding = encodingOf(file, option).toLowerCase();
  const width = encoding.startsWith('utf-16') ? 2 : 1;
  let [start, afterReturn] = [0, -1];
  let odd: Buffer = Buffer.alloc(0);
  for await (const next of chunksOf(file)) {
    const bytes = Buffer.concat([odd, next]);
    const chunk = bytes.subarray(0, bytes.length - (bytes.length % width));
    odd = bytes.subarray(chunk.length);
    const text =
      width === 1
        ? chunk.toString('latin1')
        : (encoding === 'utf-16be' ? Buffer.from(chunk).swap16() : chunk).toString('utf16le');
    const ends = [...text.matchAll(/[\r\n]/g)].map(({ index, 0: character }) => {
      const at = start + width * (index + 1);
      const isNew = character === '\r' || afterReturn !== at - width;
      if (character === '\r') afterReturn = at;
      return { at, isNew };
    });
    yield { chunk, start, ends };
    start += chunk.length;
  }
}

/** A copy of the file up to its last line end, which its writer cannot change meanwhile. @throws UnreadableFile */
export async function wholeLines(
  path: string,
  copy: string,
  encoding?: string,
): Promise<{ file: Inspected; hasOpenLine: boolean }> {
  await pipeline(createReadStream(path), createWriteStream(copy));
  const file = await inspect(copy);
  if (isGzipped(file) || isZip(file) || file.head.toString('latin1', 0, 4) === 'PAR1')
    throw new UnreadableFile(
      'only plain text can be read while it grows. Leave it out with pattern, or remove growing.',
    );
  let length = 0;
  for await (const { ends } of lineEnds(file, encoding)) length = ends.at(-1)?.at ?? length;
  if (length === file.size) return { file, hasOpenLine: false };
  await truncate(copy, length);
  return { file: await inspect(copy), hasOpenLine: true };
}

/**
 * Those of the stored contents that the file starts with, the longest first, each with its number of lines.
 * A record from before `growing` was set has no length, so every line end is tried.
 */
export async function storedStarts(
  file: Inspected,
  stored: string[],
  encoding?: string,
): Promise<{ hash: string; lines: number }[]> {
  const hashes = new Set(stored.map((each) => each.split(':')[0]));
  const lengths = new Set(stored.map((each) => Number(each.split(':')[1])));
  const hash = createHash('sha256');
  const found = [];
  let lines = 0;
  for await (const { chunk, start, ends } of stored.length > 0 ? lineEnds(file, encoding) : []) {
    let hashed = 0;
    for (const { at, isNew } of ends) {
      lines += Number(isNew);
      if (!lengths.has(at) && !lengths.has(NaN)) continue;
      const digest = hash
        .update(chunk.subarray(hashed, (hashed = at - start)))
        .copy()
        .digest('hex');
      if (hashes.has(digest)) found.unshift({ hash: digest, lines });
    }
    hash.update(chunk.subarray(hashed));
  }
  return found;
}
