import type { Database } from '../../database/database.js';
import { parseTableName } from '../../database/table-name.js';
import { tablesRead } from '../../database/tables-read.js';
import type { Pipeline } from '../../definition/pipeline.js';
import type { ReportDefinition } from '../../definition/report.js';
import { retiringTables } from '../../definition/retire.js';
import { storedNameIn } from '../../targets/copies.js';
import { sameTable } from '../../tsql/names.js';
import { findColumn } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import { assetColumn, type Assets } from './assets.js';

/**
 * Queries for the `id` of the assets that a node target has retired. The query's own column of that name tells which they are.
 * Without it, they are those that bear a retired node's key.
 */
export async function retiredAssets(
  database: Database,
  report: ReportDefinition,
  assets: Assets,
  pipelines: Pipeline[],
): Promise<string[]> {
  const queries = [];
  for (const pipeline of pipelines)
    for (const { table: name, column } of retiringTables([pipeline])) {
      const selected = findColumn(assets.columns, column);
      if (selected) queries.push(`SELECT id FROM ${assets.sql} WHERE ${assetColumn(assets, selected)} IS NOT NULL`);
      if (selected || !tablesRead(report.assets.query).some((read) => sameTable(read, parseTableName(name)))) continue;
      const table = database.table(name);
      const columns = (await table.describe()) ?? [];
      const [key, ...others] = pipeline.key.map((each) => storedNameIn({ pipeline, columns }, each));
      const mark = findColumn(columns, column)?.name;
      if (!key || !mark || others.length > 0) continue;
      const nodes = await table.read({ columns: [key, mark] });
      queries.push(`SELECT ${quoteName(key)}::VARCHAR FROM ${nodes.sql} WHERE ${quoteName(mark)} IS NOT NULL`);
    }
  return queries;
}
