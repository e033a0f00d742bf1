import type { ParseError } from 'jsonc-parser';
import { existsSync } from 'node:fs';
import { readTextFile } from '../definition/text-file.js';
import { UsageError } from '../errors.js';

const FILE = 'local.settings.json';

/** The file that Core Tools reads, so that one set of settings serves both. It may have comments and trailing commas. */
export async function localSettings(): Promise<Record<string, string>> {
  if (!existsSync(FILE)) return {};
  const text = readTextFile(FILE);
  const { parse, printParseErrorCode } = await import('jsonc-parser');
  const errors: ParseError[] = [];
  const content = parse(text, errors, { allowTrailingComma: true }) as { Values?: Record<string, string> } | null;
  if (!errors[0]) return content?.Values ?? {};
  const line = text.slice(0, errors[0].offset).split('\n').length;
  throw new UsageError(
    `${FILE} is not valid JSON at line ${line} (${printParseErrorCode(errors[0].error)}). Correct it.`,
  );
}
