/**
 * A Delta target commits before its database does, so a table can be ahead of its state: because the pass was cut short, or
 * because this is another database. A second `txn` action tells which. It is part of the stored format.
 */
import { resolve } from 'node:path';
import { idOf } from '../digest.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Writing } from './target.js';

const ADDRESS = /(?<=^|;)\s*(?:server|data source|address|addr|database|initial catalog)\s*=[^;]*/gi;

/** Tells the default database from a copy of it. It has no secret. */
function databasePlace({ setting }: Runtime): string {
  const server = setting('SQL_CONNECTION_STRING')
    ?.replaceAll(/"[^"]*"|'[^']*'|\{[^}]*\}/g, '')
    .match(ADDRESS);
  return server?.join().toLowerCase() ?? setting('KEY_VAULT_URL') ?? resolve(setting('EMBEDDED_DB_PATH') ?? '');
}

export function proofAppId({ stateName }: Writing): string {
  return `contextualizer-state/${stateName}`;
}

/** The action's `version`. `basis` is the stamp of the position from which the step began, or the token of a first step. */
export function proofOf(runtime: Runtime, basis: number | string | undefined): number {
  const text = typeof basis === 'string' ? basis : `${databasePlace(runtime)} ${basis}`;
  return Number.parseInt(idOf(text).slice(0, 12), 16);
}
