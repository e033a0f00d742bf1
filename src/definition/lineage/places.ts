/** The tables and folders that a pipeline reads and writes, each in one spelling. */
import { dirname } from 'node:path';
import { fillConnectionString, parseConnectionString } from '../../database/mssql/connection/connection-string.js';
import { parseTableName, type TableName } from '../../database/table-name.js';
import { tablesRead } from '../../database/tables-read.js';
import { idOf } from '../../digest.js';
import type { Runtime } from '../../runtime/runtime.js';
import { ENDS } from '../edges.js';
import type { Pipeline } from '../pipeline.js';
import { canonicalName, outlineOf, type TargetDefinition } from '../targets.js';

const REFERENCE = /\$\{(secret:)?([\w.-]+)\}/g;

export interface Place {
  /** The same for every spelling of one place, in any pipeline. */
  id: string;
  /** For people. It holds no secret. */
  name: string;
  sql?: { home: Home; table: TableName };
}

/** The database that a connection leads to. Two pipelines may give it different names, or one name to two. */
export interface Home {
  connection: string | undefined;
  server: string;
  database?: string;
}

export interface Read extends Place {
  by: 'source' | 'lookup' | 'edge';
  /** The one target that needs it, if not all do. */
  target?: TargetDefinition;
  /** A view whose tables cannot be found out. */
  isOpaque?: boolean;
}

export interface Write extends Place {
  target: TargetDefinition;
}

export interface Places {
  pipeline: Pipeline;
  reads: Read[];
  writes: Write[];
}

export function sqlPlace(home: Home, table: TableName): Place {
  const database = home.database && (table.database ?? home.database);
  const name = [database !== home.database && database, table.schema, table.name].filter(Boolean).join('.');
  return {
    id: JSON.stringify([home.server, database, table.schema, table.name]).toLowerCase(),
    name: home.connection ? `${home.connection}:${name}` : name,
    sql: { home, table },
  };
}

export async function placesOf(runtime: Runtime, pipeline: Pipeline): Promise<Places> {
  const { source, lookups, targets } = pipeline;
  const inStorage = (url: string, kind: string): Place => {
    const name = canonicalName('delta', url, dirname(pipeline.file)) ?? url;
    return { id: `${kind} ${name}`, name: runtime.redact(name) };
  };
  const inSql = async (connection: string | undefined, tables: TableName[]): Promise<Place[]> => {
    const home = await homeOf(runtime, pipeline, connection);
    return tables.map((table) => sqlPlace(home, table));
  };
  const reads: Read[] = [];
  const writes: Write[] = [];
  const read = (places: Place[], by: Read['by'], target?: TargetDefinition): void =>
    void reads.push(...places.map((place) => ({ ...place, by, target })));

  if (source.type === 'sql')
    read(await inSql(source.connection, tablesIn(source.query ?? `SELECT * FROM ${source.table}`)), 'source');
  else if (source.url) read([inStorage(source.url, source.type)], 'source');
  else if (source.type === 'delta') read([{ id: `catalog ${source.table}`, name: source.table ?? '' }], 'source');
  for (const { connection, query } of lookups) read(await inSql(connection, tablesIn(query)), 'lookup');
  for (const target of targets) {
    const { connection, summaries } = outlineOf(target);
    const tablesOf = (named: { table: string }[]): Promise<Place[]> =>
      inSql(
        connection,
        named.map(({ table }) => parseTableName(table)),
      );
    if (target.type === 'edge') read(await tablesOf(ENDS.map((end) => target[end])), 'edge', target);
    const places = target.type === 'delta' ? [inStorage(target.url, 'delta')] : await tablesOf([target, ...summaries]);
    writes.push(...places.map((place) => ({ ...place, target })));
  }
  return { pipeline, reads, writes };
}

/** The pass reports a query that cannot be read, and no other pipeline should stop for it. */
function tablesIn(query: string): TableName[] {
  try {
    return tablesRead(query);
  } catch {
    return [];
  }
}

async function homeOf(runtime: Runtime, { connections }: Pipeline, connection: string | undefined): Promise<Home> {
  const definition =
    connection === undefined
      ? (runtime.setting('SQL_CONNECTION_STRING') ??
        (runtime.setting('KEY_VAULT_URL') && '${secret:sql-connection-string}'))
      : connections[connection];
  if (!definition) return { connection, server: 'embedded' };
  try {
    const text =
      typeof definition === 'string'
        ? definition
        : `Server=${definition.server};Port=${definition.port ?? ''};Database="${definition.database ?? ''}";Authentication=Active Directory Default`;
    const values = await Promise.all((text.match(REFERENCE) ?? []).map((reference) => runtime.expand(reference)));
    const { server, port, database } = parseConnectionString(fillConnectionString(text, REFERENCE, values));
    return { connection, server: `${server}:${port}`, database };
  } catch {
    // The pass says what is wrong. Connections that are written alike still lead to one database.
    return { connection, server: idOf(JSON.stringify(definition)) };
  }
}
