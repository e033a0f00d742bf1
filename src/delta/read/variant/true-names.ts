import { pathList } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';

/**
 * A variant's keys can differ only in letter case, and DuckDB's field names cannot: of the shredded keys `K` and `k`, it
 * calls the second `k_1`. This gives each such name in a Parquet file with the true one.
 */
export async function readTrueNames(workspace: Workspace, path: string): Promise<[given: string, original: string][]> {
  // Each field is followed by all that it contains.
  const fields = await workspace.rows<{ name: string; children: number }>(
    `SELECT name, coalesce(num_children, 0)::INTEGER AS children FROM parquet_schema(${pathList([path])}) ORDER BY column_id`,
  );
  const renamed: [string, string][] = [];
  const readGroup = (size: number): void => {
    const seen: string[] = [];
    for (let count = 0; count < size; count++) {
      const { name, children } = fields.shift() as (typeof fields)[number];
      const earlier = seen.filter((other) => other === name.toLowerCase()).length;
      if (earlier > 0) renamed.push([`${name}_${earlier}`, name]);
      seen.push(name.toLowerCase());
      readGroup(children);
    }
  };
  readGroup(1);
  return renamed;
}
