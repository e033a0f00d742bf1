import { getBOMEncoding, legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { UsageError } from '../errors.js';

/** Reads UTF-8, or what a byte-order mark names, with any line ends. `remedy` is for a file that is neither. */
export function readTextFile(path: string, maxBytes = Infinity, remedy = 'Save it as UTF-8.'): string {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found?.isFile()) throw new UsageError(`There is no file ${path}. Check the path.`);
  if (found.size > maxBytes) throw new UsageError(`${path} is larger than ${maxBytes} bytes. Split it.`);
  const bytes = readFileSync(path);
  // YAML and T-SQL take CRLF as it is, but not a lone CR.
  const text = legacyHookDecode(bytes).replace(/\r(?!\n)/g, '\n');
  // U+FFFD stands for bytes that have no meaning, unless the file spells it. UTF-16 without a mark shows as NUL.
  const wrong = text.search(isUtf8(bytes) ? /\0/ : /[\0\uFFFD]/);
  if (wrong < 0) return text;
  const line = text.slice(0, wrong).split('\n').length;
  throw new UsageError(
    `${path} is not ${(getBOMEncoding(bytes) ?? 'utf-8').toUpperCase()} text at line ${line}. ${remedy}`,
  );
}
