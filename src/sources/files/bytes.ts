import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream, readFileSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { messageOf } from '../../errors.js';
import { maxExpandedBytes, UnreadableFile } from './limits.js';

/** Text of this size is quick to collect as garbage. */
const CHUNK_BYTES = 2 ** 16;
const READ_BYTES = 2 ** 20;

/** What one reading of a local file tells. */
export interface Inspected {
  path: string;
  size: number;
  hash: string;
  /** The first bytes: all of them, if the file is small. */
  head: Buffer;
  isUtf8: boolean;
}

/** Each block lasts until the next is asked for, and none ends inside a UTF-8 character. */
async function* blocksOf(path: string): AsyncGenerator<Buffer> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, size));
    for (let position = 0; position < size;) {
      const { bytesRead } = await file.read(buffer, 0, Math.min(buffer.length, size - position), position);
      if (bytesRead === 0) return;
      let end = bytesRead;
      if (bytesRead === READ_BYTES)
        do end--;
        while (end > bytesRead - 4 && ((buffer[end] ?? 0) & 0xc0) === 0x80);
      yield buffer.subarray(0, end);
      position += end;
    }
  } finally {
    await file.close();
  }
}

/** Each chunk lasts until the next is asked for. */
export async function* chunksOf({ path, size, head }: Inspected): AsyncGenerator<Buffer> {
  for await (const block of head.length === size ? [head] : blocksOf(path))
    for (let start = 0; start < block.length; start += CHUNK_BYTES) yield block.subarray(start, start + CHUNK_BYTES);
}

export async function inspect(path: string): Promise<Inspected> {
  const hash = createHash('sha256');
  const found = { path, size: 0, head: Buffer.alloc(0), isUtf8: true };
  // For a small file, the trips to the thread pool would cost several times the reading.
  for await (const block of statSync(path).size < READ_BYTES ? [readFileSync(path)] : blocksOf(path)) {
    if (found.size === 0) found.head = Buffer.from(block);
    found.size += block.length;
    hash.update(block);
    found.isUtf8 &&= isUtf8(block);
  }
  return { ...found, hash: hash.digest('hex') };
}

/** Bounds all that one landed file unpacks to, however its packings nest. */
export class UnpackingBudget {
  private readonly limit: number;
  private spent = 0;

  constructor(landedBytes: number) {
    this.limit = maxExpandedBytes(landedBytes);
  }

  spend(bytes: number): void {
    if ((this.spent += bytes) > this.limit)
      throw new UnreadableFile(`it expands to more than ${this.limit} bytes. Split it, or land it uncompressed.`);
  }
}

export function isGzipped({ head }: Inspected): boolean {
  return head.toString('hex', 0, 2) === '1f8b';
}

export function isZip({ head }: Inspected): boolean {
  return ['504b0304', '504b0506'].includes(head.toString('hex', 0, 4));
}

export async function gunzipped(file: Inspected, copy: string, budget: UnpackingBudget): Promise<Inspected> {
  async function* bounded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      budget.spend(chunk.length);
      yield chunk;
    }
  }
  await pipeline(
    createReadStream(file.path),
    createGunzip({ chunkSize: Math.min(READ_BYTES, 64 * file.size) }),
    bounded,
    createWriteStream(copy),
  ).catch((error: NodeJS.ErrnoException) => {
    throw error.code?.startsWith('Z_')
      ? new UnreadableFile(`it is not a whole gzip file (${messageOf(error)}). Send it again.`)
      : error;
  });
  return inspect(copy);
}
