import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { UsageError } from '../errors.js';
import { hasUtf8Sequence, markedEncoding, strictDecoder } from '../text-encoding.js';

/** Reads UTF-8, UTF-16 or Windows-1252, with any line ends. */
export function readTextFile(path: string, maxBytes = Infinity): string {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found?.isFile()) throw new UsageError(`There is no file ${path}. Check the path.`);
  if (found.size > maxBytes) throw new UsageError(`${path} is larger than ${maxBytes} bytes. Split it.`);
  const bytes = readFileSync(path);
  const encoding = markedEncoding(bytes) ?? (isUtf8(bytes) || hasUtf8Sequence(bytes) ? 'utf-8' : 'windows-1252');
  try {
    const decode = strictDecoder(encoding);
    // YAML and T-SQL take CRLF as it is, but not a lone CR.
    return (decode(bytes) + decode()).replace(/\r(?!\n)/g, '\n');
  } catch {
    throw new UsageError(`${path} is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`);
  }
}
