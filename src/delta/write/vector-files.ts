/** Stores deletion vectors in the file format of the Delta protocol. */
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { DeletionVector } from '../log/actions.js';
import { COOKIE_WITHOUT_RUNS, MAX_ARRAY_CONTAINER, PORTABLE_MAGIC, vectorUri } from '../read/deletion-vector.js';
import type { TableFiles } from '../table-files.js';
import { encodeZ85 } from '../read/z85.js';

const FORMAT_VERSION = 1;
const ROWS_PER_CONTAINER = 2 ** 16;

function littleEndian(size: 2 | 4, values: number[]): Buffer {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, index) => bytes.writeUIntLE(value, size * index, size));
  return bytes;
}

function bigEndian(value: number): Buffer {
  return littleEndian(4, [value]).reverse();
}

/** A sparse container lists its members, and a dense one has a bit for each row. */
function containerBytes(members: number[]): Buffer {
  if (members.length <= MAX_ARRAY_CONTAINER) return littleEndian(2, members);
  const bits = Buffer.alloc(ROWS_PER_CONTAINER / 8);
  for (const member of members) bits[member >> 3] = bits.readUInt8(member >> 3) | (1 << (member & 7));
  return bits;
}

/** A 64-bit Roaring bitmap in its portable format. The row numbers must be distinct, and below 2³². */
export function bitmapBytes(rows: number[]): Buffer {
  const containers = new Map<number, number[]>();
  for (const row of Float64Array.from(rows).sort()) {
    const [key, member] = [Math.floor(row / ROWS_PER_CONTAINER), row % ROWS_PER_CONTAINER];
    if (!containers.get(key)?.push(member)) containers.set(key, [member]);
  }
  const keysAndSizes = [...containers].flatMap(([key, members]) => [key, members.length - 1]);
  const bodies = [...containers.values()].map(containerBytes);
  // Offsets count from the cookie. The header takes 8 bytes, and 8 more for each container.
  let end = 8 + 8 * containers.size;
  const offsets = bodies.map(({ length }) => (end += length) - length);
  // A 64-bit count of one bucket, and that bucket's key.
  const oneBucket = [1, 0, 0];
  return Buffer.concat([
    littleEndian(4, [PORTABLE_MAGIC, ...oneBucket, COOKIE_WITHOUT_RUNS, containers.size]),
    littleEndian(2, keysAndSizes),
    littleEndian(4, offsets),
    ...bodies,
  ]);
}

/** Stores one file with a vector for each list of row numbers, and returns how the log names each vector. */
export async function storeVectors({ storage }: TableFiles, lists: number[][]): Promise<DeletionVector[]> {
  const location = { storageType: 'u' as const, pathOrInlineDv: encodeZ85(randomBytes(16)) };
  const parts: Buffer[] = [Buffer.of(FORMAT_VERSION)];
  let end = 1;
  const vectors = lists.map((rows) => {
    const bitmap = bitmapBytes(rows);
    const framed = Buffer.concat([bigEndian(bitmap.length), bitmap, bigEndian(crc32(bitmap))]);
    const vector = { ...location, offset: end, sizeInBytes: bitmap.length, cardinality: rows.length };
    parts.push(framed);
    end += framed.length;
    return vector;
  });
  await storage.put(vectorUri(location), Buffer.concat(parts));
  return vectors;
}
