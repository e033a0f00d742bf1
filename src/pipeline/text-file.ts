import { readFile, stat } from 'node:fs/promises';
import { UsageError } from '../errors.js';

/** Reads UTF-8, or UTF-16 with a byte-order mark, as Windows tools save it. */
export async function readTextFile(path: string, maxBytes = Infinity): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  if (!found?.isFile()) throw new UsageError(`There is no file ${path}. Check the path.`);
  if (found.size > maxBytes) throw new UsageError(`${path} is larger than ${maxBytes} bytes. Split it.`);
  const bytes = await readFile(path);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new UsageError(`${path} is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`);
  }
}
