import { INTEGER } from '@duckdb/node-api';
import { readTextFile } from '../../definition/text-file.js';
import { DeltaTable } from '../../delta/delta-table.js';
import { UsageError } from '../../errors.js';
import { withDatabase, withWorkspace } from '../../runtime/with-database.js';
import type { Relation } from '../../workspace/relation.js';
import { numberFlag, type Call } from '../call.js';

export async function sql({ runtime, output, flags, operands: [query] }: Call): Promise<number> {
  if ((query === undefined) === (flags.file === undefined))
    throw new UsageError('Give a query in quotes, or --file, and not both.');
  const script = query ?? readTextFile(String(flags.file));
  await withDatabase(runtime, async (database, workspace) => {
    for (const rows of await database.runScript(script, (message) => runtime.log.info(message)))
      await output.relation(workspace, rows);
  });
  return 0;
}

async function printTable(
  { runtime, output, operands: [url = ''] }: Call,
  read: (table: DeltaTable, latest: number) => Promise<Relation>,
): Promise<number> {
  const storage = await runtime.openStorage(await runtime.expand(url), process.cwd());
  await withWorkspace(async (workspace) => {
    const table = new DeltaTable(storage, workspace);
    await output.relation(workspace, await read(table, await table.latestVersion()));
  }, runtime);
  return 0;
}

export function snapshot(call: Call): Promise<number> {
  const version = numberFlag(call, 'version');
  return printTable(call, (table, latest) => table.snapshot(version ?? latest));
}

export function changes(call: Call): Promise<number> {
  const [from, to] = [numberFlag(call, 'from'), numberFlag(call, 'to')];
  if (from === undefined) throw new UsageError('Give the first version with --from N.');
  return printTable(call, async (table, latest) => {
    const rows = await (await table.changes({ from, to: to ?? latest })).read();
    // The version prints as a number, unlike other 64-bit integers.
    const columns = rows.columns.map((column) =>
      column.name === '_commit_version' ? { ...column, type: INTEGER } : column,
    );
    return { sql: `(SELECT * REPLACE (_commit_version::INTEGER AS _commit_version) FROM ${rows.sql})`, columns };
  });
}
