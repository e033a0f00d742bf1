import { readFile } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { ContextualizerError, messageOf } from '../../errors.js';
import type { DeletionVector } from '../log/actions.js';
import type { TableFiles } from '../table-files.js';
import { decodeZ85 } from './z85.js';

export const PORTABLE_MAGIC = 1681511377;
const COOKIE_WITH_RUNS = 12347;
export const COOKIE_WITHOUT_RUNS = 12346;
export const MAX_ARRAY_CONTAINER = 4096;

/** The members of a 64-bit Roaring bitmap in its portable format, which must number `cardinality`. */
export function parseBitmap(bytes: Buffer, cardinality: number): number[] {
  let at = 0;
  const take = (length: number): number => bytes.readUIntLE((at += length) - length, length);
  const rows: number[] = [];
  const add = (row: number): void => {
    if (rows.push(row) > cardinality) throw new Error(`it holds more than ${cardinality} rows`);
  };
  if (take(4) !== PORTABLE_MAGIC) throw new Error('its magic number is wrong');
  for (let buckets = take(4) + take(4) * 2 ** 32; buckets > 0; buckets--) {
    const high = take(4) * 2 ** 32;
    const cookie = take(4);
    const hasRuns = (cookie & 0xffff) === COOKIE_WITH_RUNS;
    if (!hasRuns && cookie !== COOKIE_WITHOUT_RUNS) throw new Error('its bitmap header is wrong');
    const count = hasRuns ? (cookie >>> 16) + 1 : take(4);
    const runFlags = hasRuns ? bytes.subarray(at, (at += Math.ceil(count / 8))) : [];
    const containers = [];
    for (let index = 0; index < count; index++) containers.push({ base: high + take(2) * 2 ** 16, size: take(2) + 1 });
    if (!hasRuns || count >= 4) at += 4 * count;
    containers.forEach(({ base, size }, index) => {
      if (((runFlags[index >> 3] ?? 0) >> (index & 7)) & 1) {
        for (let runs = take(2); runs > 0; runs--)
          for (let row = take(2), last = row + take(2); row <= last; row++) add(base + row);
      } else if (size <= MAX_ARRAY_CONTAINER) {
        for (let member = 0; member < size; member++) add(base + take(2));
      } else {
        for (let row = 0; row < 2 ** 16; row += 8)
          for (let byte = take(1), bit = 0; bit < 8; bit++) if ((byte >> bit) & 1) add(base + row + bit);
      }
    });
  }
  if (rows.length < cardinality) throw new Error(`it holds fewer than ${cardinality} rows`);
  return rows;
}

/** The file of a vector that is not inline. */
export function vectorUri({
  storageType,
  pathOrInlineDv: text,
}: Pick<DeletionVector, 'storageType' | 'pathOrInlineDv'>): string {
  if (storageType === 'p') return text;
  const uuid = decodeZ85(text.slice(-20))
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return `${text.length > 20 ? `${text.slice(0, -20)}/` : ''}deletion_vector_${uuid}.bin`;
}

export async function deletedRows(
  files: TableFiles,
  dataPath: string,
  vector: DeletionVector | null | undefined,
): Promise<number[]> {
  if (!vector) return [];
  try {
    if (vector.storageType === 'i') return parseBitmap(decodeZ85(vector.pathOrInlineDv), vector.cardinality);
    // One file can hold the vectors of many data files, and this way it is downloaded once.
    const file = await readFile(await files.localize(vectorUri(vector)));
    const start = (vector.offset ?? 1) + 4;
    const bytes = file.subarray(start, start + vector.sizeInBytes);
    if (crc32(bytes) !== file.readUInt32BE(start + vector.sizeInBytes)) throw new Error('its checksum is wrong');
    return parseBitmap(bytes, vector.cardinality);
  } catch (cause) {
    if (cause instanceof ContextualizerError) throw cause;
    throw new ContextualizerError(
      `The deletion vector of ${dataPath} cannot be read: ${messageOf(cause)}. Rewrite the file with its writer.`,
      { cause },
    );
  }
}
