import type { Database } from '../database/database.js';
import type { Workspace } from '../workspace/workspace.js';
import type { NamedConnection, Runtime } from './runtime.js';
import { withDatabase } from './with-database.js';

/** A workspace with its databases at hand. */
export interface Connections {
  runtime: Runtime;
  workspace: Workspace;
  /** The default connection. */
  database: Database;
  /** A named connection, or the default one. */
  connection(name: string | undefined): Database;
}

/** Each database connects on first use. `within` lends its workspace and its default connection. */
export function withConnections<T>(
  runtime: Runtime,
  wanted: NamedConnection[],
  work: (connections: Connections) => Promise<T>,
  within?: Connections,
): Promise<T> {
  async function open(database: Database, workspace: Workspace): Promise<T> {
    const named = new Map<string | undefined, Database>();
    try {
      for (const each of wanted) named.set(each.name, await runtime.openDatabase(workspace, each));
      return await work({ runtime, workspace, database, connection: (name) => named.get(name) ?? database });
    } finally {
      await Promise.allSettled([...named.values()].map((connection) => connection.close()));
    }
  }
  return within ? open(within.database, within.workspace) : withDatabase(runtime, open);
}
