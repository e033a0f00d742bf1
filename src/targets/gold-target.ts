import { dirname } from 'node:path';
import { outlineOf, type DeltaTargetDefinition } from '../definition/targets.js';
import type { AppTransaction } from '../delta/actions.js';
import { DeltaRows } from '../delta/delta-rows.js';
import { DeltaTable } from '../delta/delta-table.js';
import { firstChangeByOthers } from '../delta/other-writers.js';
import type { KnownVersion } from '../delta/reader.js';
import type { Drafts } from '../delta/write/drafts.js';
import { ContextualizerError, messageOf } from '../errors.js';
import type { Position } from '../state/position.js';
import type { StoredColumn } from '../workspace/tables/table.js';
import type {
  Damage,
  Drift,
  TableDetails,
  TableWriter,
  Target,
  TargetContext,
  TargetTable,
  Writing,
} from './target.js';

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
      const { partitionBy, deletionVectors } = definition;
      const options = { now: runtime.now, known: position?.gold?.known, partitionBy, deletionVectors, dryRun };
      const rows = await DeltaRows.open(await openTable(), options);
      return new GoldTable(context, rows, await rows.describe(), position, dryRun);
    },
  };
}

class GoldTable implements TargetTable {
  readonly drafts: Drafts;

  constructor(
    private readonly context: TargetContext,
    readonly rows: DeltaRows,
    readonly existing: StoredColumn[] | undefined,
    private readonly position: Position | undefined,
    private readonly isDryRun: boolean,
  ) {
    this.drafts = rows.drafts();
  }

  async requireWritable(): Promise<void> {
    if (this.existing) await this.rows.hasWrites();
  }

  async writers(): Promise<TableWriter[]> {
    return (await this.rows.transactions()).flatMap(({ appId, lastUpdated }) => {
      const [, stateName, sourceTableId] = APP_ID.exec(appId) ?? [];
      return stateName && sourceTableId ? { stateName, sourceTableId, updatedMs: lastUpdated ?? 0 } : [];
    });
  }

  async inspect(by: Writing, allowsAppends: boolean): Promise<{ drift?: Drift; damage?: Damage }> {
    const { rows, position } = this;
    if (!rows.opened || rows.opened.bookmark === position?.gold?.known?.bookmark) return {};
    if (!position) {
      const txn = await rows.lastTransaction(appIdOf(by));
      // Rows that this pipeline wrote from another source table are there, at no version of this one.
      const hasWritten = (await this.writers()).some(({ stateName }) => stateName === by.stateName);
      return hasWritten ? { drift: { heldVersion: txn?.version } } : {};
    }
    const txn = await this.newestTransaction(by);
    // A repair keeps the source's version, so the time of the `txn` action is compared too.
    const agrees = txn?.version === position.version && txn.lastUpdated === position.gold?.stamp;
    const drift = agrees ? undefined : { heldVersion: txn?.version };
    if (!position.gold?.known) return { drift };
    const isOlder = (txn?.lastUpdated ?? 0) < position.gold.stamp;
    const damage = isOlder
      ? { what: 'was replaced, or put back from an older copy' }
      : await this.changeSince(position.gold.known, by, allowsAppends);
    return { drift, damage };
  }

  async detailsNow(): Promise<TableDetails> {
    const stored = this.position?.gold;
    return { gold: stored && { ...stored, known: await this.rows.known() } };
  }

  async commit(by: Writing, version: number, stateOnly: boolean): Promise<TableDetails> {
    const { runtime, pipeline } = this.context;
    if (this.isDryRun) return {};
    const appId = appIdOf(by);
    const earlier = await this.newestTransaction(by);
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

  /** A source gets a new id when it is replaced, so one pipeline's commits can be filed under several. */
  private async newestTransaction(by: Writing): Promise<AppTransaction | undefined> {
    const own = (await this.rows.transactions()).filter(({ appId }) => appId.startsWith(appIdPrefix(by)));
    return own.sort((a, b) => (a.lastUpdated ?? 0) - (b.lastUpdated ?? 0)).at(-1);
  }

  private async changeSince(known: KnownVersion, by: Writing, allowsAppends: boolean): Promise<Damage | undefined> {
    const commits = await this.rows.commitsAfter(known.version).catch((error: unknown) => {
      if (error instanceof ContextualizerError && error.isUnreadableVersion) return undefined;
      throw error;
    });
    if (!commits)
      return {
        what: `may have been changed by another writer: its log no longer reaches back to version ${known.version}`,
      };
    const changed = firstChangeByOthers(commits, appIdPrefix(by), allowsAppends);
    return changed === undefined
      ? undefined
      : { what: `was changed by another writer at its version ${changed}`, soundVersion: changed - 1 };
  }
}

const APP_ID = /^contextualizer\/([^/]+)\/(.+)$/;

function appIdPrefix({ stateName }: Writing): string {
  return `contextualizer/${stateName}/`;
}

function appIdOf(by: Writing): string {
  return appIdPrefix(by) + by.sourceTableId;
}
