/**
 * A Delta target commits before its database does, so a table can be ahead of its state: because the pass was cut short, or
 * because this is another database. A text in the commit's `commitInfo` tells which. It is part of the stored format.
 */
import { resolve } from 'node:path';
import { idOf } from '../digest.js';
import type { Runtime } from '../runtime/runtime.js';

const ADDRESS = /(?<=^|;)\s*(?:server|data source|address|addr|database|initial catalog)\s*=[^;]*/gi;

/** Tells the default database from a copy of it. It has no secret. */
function databasePlace({ setting }: Runtime): string {
  const server = setting('SQL_CONNECTION_STRING')
    ?.replaceAll(/"[^"]*"|'[^']*'|\{[^}]*\}/g, '')
    .match(ADDRESS);
  return server?.join().toLowerCase() ?? setting('KEY_VAULT_URL') ?? resolve(setting('EMBEDDED_DB_PATH') ?? '');
}

/** `basis` is the stamp of the position from which the step began, or the token of a first step. */
export function proofOf(runtime: Runtime, basis: number | string | undefined): string {
  return idOf(typeof basis === 'string' ? basis : `${databasePlace(runtime)} ${basis}`);
}
