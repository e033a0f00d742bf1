import { DataError } from '../../errors.js';
import { valuesLabel } from '../../transform/fields.js';
import { numbered, project, type Relation } from '../../workspace/relation.js';
import type { Counts } from '../../table/table.js';
import { GraphTable } from './graph-table.js';

/** A key has one row, which is updated in place and so keeps its id. */
export class NodeTable extends GraphTable {
  protected readonly kind = 'node';

  async insert(rows: Relation): Promise<number> {
    await this.requireOneRowPerKey(rows);
    return this.table.insert(rows);
  }

  async merge(key: string[], rows: Relation, keys: Relation | 'all'): Promise<Counts> {
    await this.requireOneRowPerKey(rows);
    return this.table.merge(key, rows, keys);
  }

  private async requireOneRowPerKey(rows: Relation): Promise<void> {
    const { workspace, name, key } = this.place;
    const label = valuesLabel(key.map((column, at) => ({ label: column, name: `c${at}` })));
    const [repeated] = await workspace.rows<{ label: string }>(
      `SELECT ${label} AS label FROM (SELECT * FROM ${numbered(project(rows, key)).sql} GROUP BY ALL HAVING count(*) > 1) LIMIT 1`,
    );
    if (repeated)
      throw new DataError(
        `A lookup has several answers for ${repeated.label}, and ${name} has one node for a key. Set many: array on the lookup, or correct the graph.`,
      );
  }
}
