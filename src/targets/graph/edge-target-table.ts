import type { SqlTable } from '../../database/sql-table.js';
import type { Position } from '../../state/position.js';
import type { StoredColumn } from '../../table/table.js';
import { SqlTargetTable } from '../sql-target.js';
import type { Damage, TableDetails } from '../target.js';
import type { EdgeTable } from './edge-table.js';

/**
 * SQL Server ties an edge to its node's table by that table's id. A table that is dropped and made again gives out the
 * same `$node_id` texts as before, so no lookup would notice that the edges lead nowhere.
 */
export class EdgeTargetTable extends SqlTargetTable {
  private nodeTableIds: (string | null)[] | undefined;
  private hasLostNodes = false;

  constructor(
    private readonly edges: EdgeTable,
    existing: StoredColumn[] | undefined,
    position: Position | undefined,
    private readonly nodeTables: SqlTable[],
  ) {
    super(edges, existing, position);
  }

  override async inspect(): Promise<{ damage?: Damage }> {
    const seen = await super.inspect();
    const ids = await this.findNodeTableIds();
    const stored = this.position?.sql;
    this.hasLostNodes = !!this.existing && !!stored?.nodeTableIds?.some((id, end) => id !== null && id !== ids[end]);
    return this.hasLostNodes && !seen.damage ? { damage: { what: 'leads to a node table that was made again' } } : seen;
  }

  override async detailsNow(): Promise<TableDetails> {
    return this.withNodeTables(await super.detailsNow());
  }

  override async commit(): Promise<TableDetails> {
    const column = this.position?.retireColumn;
    // No rebuild finds the ends of a retired edge again, and its ids now mean other nodes.
    if (this.hasLostNodes && column) await this.edges.removeRetired(column);
    return this.withNodeTables(await super.commit());
  }

  private async withNodeTables({ sql }: TableDetails): Promise<TableDetails> {
    return { sql: sql && { ...sql, nodeTableIds: await this.findNodeTableIds() } };
  }

  private async findNodeTableIds(): Promise<(string | null)[]> {
    if (this.nodeTableIds) return this.nodeTableIds;
    const ids = [];
    for (const table of this.nodeTables) ids.push((await table.findId()) ?? null);
    return (this.nodeTableIds = ids);
  }
}
