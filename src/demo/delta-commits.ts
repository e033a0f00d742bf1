/** Plays the part of Spark: writes the commits of a source table into a folder. */
import { randomUUID } from 'node:crypto';
import { mkdir, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withWorkspace } from '../runtime/with-database.js';
import { quoteText } from '../workspace/sql.js';

/** The actions with which a table begins. `columns` has each column's Delta type. */
export function newTable(description: string, columns: Record<string, string>): object[] {
  const fields = Object.entries(columns).map(([name, type]) => ({ name, type, nullable: true, metadata: {} }));
  const metaData = {
    id: randomUUID(),
    description,
    format: { provider: 'parquet', options: {} },
    schemaString: JSON.stringify({ type: 'struct', fields }),
    partitionColumns: [],
    configuration: { 'delta.enableChangeDataFeed': 'true' },
  };
  return [{ protocol: { minReaderVersion: 1, minWriterVersion: 4 } }, { metaData }];
}

/** Writes only the files of one commit, which adds the rows of a DuckDB query after any other actions. */
export async function commitRows(
  folder: string,
  version: number,
  query: string,
  actions: object[] = [],
): Promise<void> {
  await mkdir(join(folder, '_delta_log'), { recursive: true });
  const path = `part-${randomUUID()}.parquet`;
  await withWorkspace((workspace) =>
    workspace.run(`COPY (${query}) TO ${quoteText(join(folder, path))} (FORMAT parquet)`),
  );
  const { size } = await stat(join(folder, path));
  const add = { path, partitionValues: {}, size, modificationTime: Date.now(), dataChange: true };
  await writeFile(
    join(folder, '_delta_log', `${String(version).padStart(20, '0')}.json`),
    [...actions, { add }].map((action) => `${JSON.stringify(action)}\n`),
    { flag: 'wx' },
  );
}
