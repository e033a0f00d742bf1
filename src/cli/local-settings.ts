import type { ParseError } from 'jsonc-parser';
import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readTextFile } from '../definition/text-file.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../runtime/runtime.js';
import { DATABASE_SETTINGS } from '../runtime/settings.js';

type Settings = Record<string, string | undefined>;

const FILE = 'local.settings.json';

/** The file that Core Tools reads, so that one set of settings serves both. It may have comments and trailing commas. */
export async function localSettings(folder = '.'): Promise<Settings> {
  const file = join(folder, FILE);
  if (!existsSync(file)) return {};
  const text = readTextFile(file);
  const { parse } = await import('jsonc-parser');
  const errors: ParseError[] = [];
  const content = parse(text, errors, { allowTrailingComma: true }) as { Values?: object } | null;
  if (errors[0]) {
    const line = text.slice(0, errors[0].offset).split('\n').length;
    throw new UsageError(
      `${file} is not valid JSON at line ${line}. Check the commas, quotes and braces there, and write a backslash as \\\\.`,
    );
  }
  return Object.fromEntries(Object.entries(content?.Values ?? {}).map(([name, value]) => [name, String(value ?? '')]));
}

/** The nearest folder with settings. The search does not leave a folder that has its own pipelines. */
function projectFolder(start: string): string | undefined {
  for (let folder = start; ; folder = dirname(folder)) {
    const file = existsSync(join(folder, FILE)) && statSync(join(folder, FILE));
    // Someone else's file in a shared folder such as /tmp must not choose our database.
    if (file) return file.uid === (process.getuid?.() ?? file.uid) ? folder : undefined;
    if (existsSync(join(folder, 'pipelines')) || folder === dirname(folder)) return undefined;
  }
}

/** The environment, over the settings of the project that the current folder belongs to. */
export async function findSettings(environment: Settings, log: Logger): Promise<Settings> {
  const start = process.cwd();
  const folder = environment.PIPELINES_DIR ? start : (projectFolder(start) ?? start);
  if (folder === start) return { ...(await localSettings()), ...environment };

  log.info(`Using the settings in ${join(folder, FILE)}.`);
  const found = await localSettings(folder);
  // A server in the file would otherwise come before an embedded database that the user has just named.
  if (environment.EMBEDDED_DB_PATH) for (const name of DATABASE_SETTINGS) delete found[name];
  return {
    ...found,
    PIPELINES_DIR: resolve(folder, found.PIPELINES_DIR || 'pipelines'),
    REPORTS_DIR: resolve(folder, found.REPORTS_DIR || 'reports'),
    EMBEDDED_DB_PATH: found.EMBEDDED_DB_PATH && resolve(folder, found.EMBEDDED_DB_PATH),
    ...environment,
  };
}
