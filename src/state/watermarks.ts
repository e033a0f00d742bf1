import { VARCHAR } from '@duckdb/node-api';
import type { Database } from '../database/database.js';
import { idOf } from '../digest.js';
import { ContextualizerError } from '../errors.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { stateTableNames } from './all-layouts.js';
import { FORMAT_VERSION, WATERMARKS } from './layouts.js';
import type { Position, StoredDetails } from './position.js';
import { StateTable } from './state-table.js';

/** Which pipeline has written which table. */
export interface WatermarkEntry {
  id: string;
  pipeline: string;
  /** As the pipeline file spells it. */
  target: string;
}

export interface Watermark extends WatermarkEntry {
  sourceUrl: string;
  updatedMs: number;
  position: Position;
}

interface WatermarkRow {
  target_id: string;
  table_name: string;
  last_commit_version: string;
  table_id: string;
  format_version: number;
  details: string;
  updated_ms: string;
}

/** The id of a table's state. `identity` spells the table in one way. It is part of the stored format. */
export function stateId(stateName: string, identity: string[]): string {
  return idOf(JSON.stringify([stateName, ...identity]));
}

/** Where state does not record its target's type, its id tells. */
export function targetTypeOf({ id, pipeline, target, position }: Watermark): string {
  return position.owner?.targetType ?? (id === stateId(pipeline, [target]) ? 'delta' : 'sql');
}

/** The positions of all the targets whose state is in one database. */
export class Watermarks {
  private readonly table: StateTable;

  constructor(
    private readonly workspace: Workspace,
    database: Database,
  ) {
    // Every pass begins here, and goes on to the other state tables.
    database.expectTables?.(stateTableNames(database));
    this.table = new StateTable(workspace, database, WATERMARKS);
  }

  /** Leaves out the positions, which hold whole schemas. */
  async list(): Promise<WatermarkEntry[]> {
    const stored = await this.table.view({}, ['target_id', 'pipeline', 'target']);
    return this.workspace.rows<WatermarkEntry>(
      `SELECT target_id AS id, pipeline, target FROM ${stored.sql} ORDER BY id`,
    );
  }

  async read(entries: WatermarkEntry[]): Promise<Watermark[]> {
    const [first, second] = entries;
    if (!first) return [];
    const ids = `(SELECT unnest([${entries.map(({ id }) => quoteText(id)).join(', ')}]) AS target_id)`;
    const stored = await (second
      ? this.table.read({}, { sql: ids, columns: [{ name: 'target_id', type: VARCHAR }] })
      : this.table.view({ target_id: first.id }));
    const rows = await this.workspace.rows<WatermarkRow>(
      `SELECT *, epoch_ms(updated_at) AS updated_ms FROM ${stored.sql}`,
    );
    return entries.flatMap((entry) => {
      const row = rows.find(({ target_id: id }) => id === entry.id);
      if (!row) return [];
      return {
        ...entry,
        sourceUrl: row.table_name,
        updatedMs: Number(row.updated_ms),
        position: positionIn(row, entry),
      };
    });
  }

  async write({ id, pipeline, target, sourceUrl, updatedMs, position }: Watermark): Promise<void> {
    const { version, tableId, hasKeysWithHiddenRows, ...rest } = position;
    const details: StoredDetails = { ...rest, hasSpecialKeys: hasKeysWithHiddenRows };
    await this.table.writeRecords([
      {
        target_id: id,
        table_name: sourceUrl,
        pipeline,
        target,
        last_commit_version: version,
        updated_at: new Date(updatedMs).toISOString(),
        table_id: tableId,
        format_version: FORMAT_VERSION,
        details: JSON.stringify(details),
      },
    ]);
  }

  remove(id: string): Promise<void> {
    return this.table.remove({ target_id: id });
  }
}

function positionIn(row: WatermarkRow, { target }: WatermarkEntry): Position {
  if (row.format_version > FORMAT_VERSION) {
    throw new ContextualizerError(
      `The state of ${target} has format ${row.format_version}, and this release reads up to ${FORMAT_VERSION}. Upgrade Contextualizer.`,
    );
  }
  const { hasSpecialKeys, ...details } = JSON.parse(row.details) as StoredDetails;
  return {
    ...details,
    hasKeysWithHiddenRows: hasSpecialKeys,
    version: Number(row.last_commit_version),
    tableId: row.table_id,
  };
}
