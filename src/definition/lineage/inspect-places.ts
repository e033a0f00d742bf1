/** What the pipeline files cannot say about their places, and a database or storage can. */
import { dirname } from 'node:path';
import { tableSql } from '../../database/mssql/statements/quoting.js';
import type { TableName } from '../../database/table-name.js';
import { tablesBehind } from '../../database/view-tables.js';
import { withConnections, type Connections } from '../../runtime/connections.js';
import type { Runtime } from '../../runtime/runtime.js';
import { keepingDatabase } from '../../runtime/with-database.js';
import type { Pipeline } from '../pipeline.js';
import { sqlPlace, type Places, type Read } from './places.js';

function connected<T>(runtime: Runtime, pipeline: Pipeline, work: (open: Connections) => Promise<T>): Promise<T> {
  const named = Object.entries(pipeline.connections).map(([name, definition]) => ({
    name,
    definition,
    holdsState: false,
  }));
  return withConnections(runtime, named, work);
}

/** Adds the tables behind the views that each pipeline reads. It asks only a server on which another pipeline writes. */
export function seeThroughViews(runtime: Runtime, all: Places[]): Promise<void> {
  const known = new Map<string, TableName[] | undefined>();
  return keepingDatabase(runtime, async (keeping) => {
    for (const own of all) await addTablesBehind(keeping, own, all, known);
  });
}

/** `known` has the answers so far, by the id of the place. */
async function addTablesBehind(
  runtime: Runtime,
  own: Places,
  all: Places[],
  known: Map<string, TableName[] | undefined>,
): Promise<void> {
  const written = new Set(all.flatMap(({ writes }) => writes.map(({ id }) => id)));
  const servers = new Set(
    all.flatMap((other) => (other === own ? [] : other.writes.map(({ sql }) => sql?.home.server))),
  );
  const mayBeView = ({ id, sql, by }: Read): boolean =>
    sql !== undefined && by !== 'edge' && servers.has(sql.home.server) && !written.has(id);
  const unasked = own.reads.filter(mayBeView);
  if (unasked.length === 0) return;
  await connected(runtime, own.pipeline, async ({ connection, workspace }) => {
    for (let read = unasked[0]; read?.sql; unasked.shift(), read = unasked[0]) {
      const { by, sql } = read;
      const tables = known.get(read.id) ?? (await tablesBehind(connection(sql.home.connection), workspace, sql.table));
      known.set(read.id, tables);
      read.isOpaque = tables === undefined;
      for (const table of tables ?? []) {
        const inner = { ...sqlPlace(sql.home, table), by };
        if (own.reads.some((each) => each.id === inner.id && each.by === by)) continue;
        own.reads.push(inner);
        if (mayBeView(inner)) unasked.push(inner);
      }
    }
  }).catch(() => {
    // The pass waits for a database that is waking, and reports one that is out of reach.
    for (const read of unasked) read.isOpaque = true;
  });
}

/** False also if that cannot be found out. */
export async function isMissing(runtime: Runtime, pipeline: Pipeline, { sql }: Read): Promise<boolean> {
  const { source, file } = pipeline;
  try {
    if (sql)
      return await connected(
        runtime,
        pipeline,
        async ({ connection }) => !(await connection(sql.home.connection).table(tableSql(sql.table)).describe()),
      );
    const storage = source.type === 'delta' && source.url && (await runtime.openStorage(source.url, dirname(file)));
    return storage ? (await storage.list('_delta_log')).length === 0 : false;
  } catch {
    return false;
  }
}
