import { dirname } from 'node:path';
import { outlineOf, type DeltaTargetDefinition } from '../definition/targets.js';
import type { AppTransaction } from '../delta/log/actions.js';
import { DeltaRows } from '../delta/delta-rows.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { Commit } from '../delta/log/log.js';
import { firstChangeByOthers } from '../delta/log/other-writers.js';
import type { KnownVersion } from '../delta/reader.js';
import type { Drafts } from '../delta/write/drafts.js';
import { ContextualizerError } from '../errors.js';
import { shownError } from '../plain-words.js';
import { FirstStepToken } from '../state/first-step-token.js';
import type { Position } from '../state/position.js';
import { stateId } from '../state/watermarks.js';
import type { StoredColumn } from '../table/table.js';
import { proofOf } from './gold-proof.js';
import type {
  Damage,
  Inspection,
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
      return new GoldTable(context, outline.name, rows, await rows.describe(), position, dryRun);
    },
  };
}

class GoldTable implements TargetTable {
  readonly drafts: Drafts;
  private token: string | undefined;

  constructor(
    private readonly context: TargetContext,
    private readonly name: string,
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

  async inspect(by: Writing, allowsAppends: boolean): Promise<Inspection> {
    const { rows, position } = this;
    if (!rows.opened || rows.opened.bookmark === position?.gold?.known?.bookmark) return {};
    if (!position) {
      const txn = await rows.lastTransaction(appIdOf(by));
      // Rows that this pipeline wrote from another source table are there, at no version of this one.
      if (!(await this.newestTransaction(by))) return {};
      return { drift: { heldVersion: txn?.version }, wasWrittenElsewhere: !(await this.wasCutShort(by)) };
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
    const { stamp } = position.gold;
    const isAhead = txn !== undefined && drift !== undefined && !isOlder;
    const wasTaken =
      damage !== undefined &&
      !allowsAppends &&
      (await this.writers()).some(({ stateName, updatedMs }) => stateName !== by.stateName && updatedMs > stamp);
    return { drift, damage, wasWrittenElsewhere: wasTaken || (isAhead && !(await this.wasCutShort(by))) };
  }

  async begin(by: Writing): Promise<void> {
    if (this.position || this.isDryRun) return;
    const token = this.firstStepToken(by);
    this.token = (await token.find()) ?? (await this.context.database.transaction(() => token.create()));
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
    const proof = proofOf(runtime, this.token ?? this.position?.gold?.stamp);
    if (this.token) await this.firstStepToken(by).remove();
    await this.rows.commit({ appId, version, lastUpdated: stamp }, proof);
    await this.rows.keepUp().catch((error: unknown) => {
      runtime.log.info(
        `${pipeline.name}: compaction and checkpoint wait for the next commit: ${shownError(runtime, error)}`,
      );
    });
    return { gold: { known: await this.rows.known(), stamp } };
  }

  private firstStepToken({ stateName }: Writing): FirstStepToken {
    const { workspace, database } = this.context;
    return new FirstStepToken(workspace, database, stateId(stateName, [this.name, 'first step']));
  }

  /** Whether this database began the step that made the pipeline's last commit, and never stored its state. */
  private async wasCutShort(by: Writing): Promise<boolean> {
    const { rows, position, context } = this;
    const basis = position ? position.gold?.stamp : await this.firstStepToken(by).find();
    if (basis === undefined) return false;
    const version = position?.gold?.known?.version ?? Math.max(-1, (rows.opened?.version ?? 0) - COMMITS_SEARCHED);
    const own = (await this.commitsAfter({ version }))?.filter(({ actions }) =>
      actions.some(({ txn }) => txn?.appId.startsWith(appIdPrefix(by))),
    );
    const proof = own?.at(-1)?.actions.find(({ commitInfo }) => commitInfo)?.commitInfo?.contextualizerProof;
    // Earlier releases wrote no proof. A step that was cut short leaves one commit.
    return proof ? proof === proofOf(context.runtime, basis) : position !== undefined && own?.length === 1;
  }

  /** Undefined if the log no longer has them. */
  private commitsAfter({ version }: Pick<KnownVersion, 'version'>): Promise<Commit[] | undefined> {
    return this.rows.commitsAfter(version).catch((error: unknown) => {
      if (error instanceof ContextualizerError && error.isUnreadableVersion) return undefined;
      throw error;
    });
  }

  /** A source gets a new id when it is replaced, so one pipeline's commits can be filed under several. */
  private async newestTransaction(by: Writing): Promise<AppTransaction | undefined> {
    const own = (await this.rows.transactions()).filter(({ appId }) => appId.startsWith(appIdPrefix(by)));
    return own.sort((a, b) => (a.lastUpdated ?? 0) - (b.lastUpdated ?? 0)).at(-1);
  }

  private async changeSince(known: KnownVersion, by: Writing, allowsAppends: boolean): Promise<Damage | undefined> {
    const commits = await this.commitsAfter(known);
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

/** The commit of a first step that was cut short is among a table's last. */
const COMMITS_SEARCHED = 100;

const APP_ID = /^contextualizer\/([^/]+)\/(.+)$/;

function appIdPrefix({ stateName }: Writing): string {
  return `contextualizer/${stateName}/`;
}

function appIdOf(by: Writing): string {
  return appIdPrefix(by) + by.sourceTableId;
}
