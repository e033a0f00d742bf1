import { dirname } from 'node:path';
import { outlineOf, type DeltaTargetDefinition } from '../definition/targets.js';
import { DeltaRows } from '../delta/delta-rows.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { TableVersion } from '../delta/reader.js';
import { messageOf } from '../errors.js';
import type { Position } from '../state/target-state.js';
import type { StoredColumn } from '../workspace/tables/table.js';
import type { Drift, TableDetails, Target, TargetContext, TargetTable } from './target.js';

/** A Delta table. Its position is its `txn` action. The rest of its state is in the default database, which commits second. */
export function goldTarget(context: TargetContext, definition: DeltaTargetDefinition): Target {
  const { runtime, pipeline, workspace, database } = context;
  const outline = outlineOf(definition);
  const openTable = async (): Promise<DeltaTable> =>
    new DeltaTable(await runtime.openStorage(definition.url, dirname(pipeline.file)), workspace);
  return {
    ...outline,
    database,
    identity: [outline.name],
    keepsNested: true,
    async open(position, { dryRun = false }) {
      const options = { now: runtime.now, known: position?.gold?.known, partitionBy: definition.partitionBy, dryRun };
      const rows = await DeltaRows.open(await openTable(), options);
      return new GoldTable(context, rows, await rows.describe(), position, dryRun);
    },
  };
}

class GoldTable implements TargetTable {
  constructor(
    private readonly context: TargetContext,
    readonly rows: DeltaRows,
    readonly existing: StoredColumn[] | undefined,
    private readonly position: Position | undefined,
    private readonly isDryRun: boolean,
  ) {}

  async requireWritable(): Promise<void> {
    if (this.existing) await this.rows.hasWrites();
  }

  /** A repair keeps the source's version, so the time of the `txn` action is compared too. */
  async findDrift(sourceTableId: string): Promise<Drift | undefined> {
    const { rows, position } = this;
    if (!rows.opened || rows.opened.bookmark === position?.gold?.known?.bookmark) return undefined;
    const txn = await rows.lastTransaction(this.appId(sourceTableId));
    const agrees = txn?.version === position?.version && txn?.lastUpdated === position?.gold?.stamp;
    return agrees ? undefined : { heldVersion: txn?.version };
  }

  async commit({ version, tableId }: TableVersion, stateOnly: boolean): Promise<TableDetails> {
    const { runtime, pipeline } = this.context;
    if (this.isDryRun) return {};
    const appId = this.appId(tableId);
    const earlier = await this.rows.lastTransaction(appId);
    // The database is still behind, and the next step must see that.
    if (stateOnly && earlier?.version !== version) return {};
    const stamp = Math.max(Math.floor(runtime.now()), (earlier?.lastUpdated ?? 0) + 1);
    await this.rows.commit({ appId, version, lastUpdated: stamp });
    await this.rows.keepUp().catch((error: unknown) => {
      runtime.log.info(
        runtime.redact(`${pipeline.name}: compaction and checkpoint wait for the next commit: ${messageOf(error)}`),
      );
    });
    return { gold: { known: await this.rows.known(), stamp } };
  }

  private appId(sourceTableId: string): string {
    return `contextualizer/${this.context.pipeline.name}/${sourceTableId}`;
  }
}
