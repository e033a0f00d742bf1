import { inCanonicalForm } from '../database/canonical-form.js';
import type { TrackedChanges } from '../database/database.js';
import { InexactReadError, inexactTypes, sourceRead } from '../database/exact-read.js';
import { tablePlace } from '../definition/fields.js';
import type { SqlSourceDefinition } from '../definition/sources/sql.js';
import { MODE_RULES } from '../definition/targets.js';
import type { DeltaRows } from '../delta/delta-rows.js';
import { inDeltaTypes } from '../delta/storable.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { labelsOf, requireField } from '../transform/fields.js';
import { bindPrepare } from '../transform/prepare.js';
import {
  conform,
  distinct,
  findColumn,
  namesOf,
  project,
  union,
  withoutKeys,
  type Column,
  type Relation,
} from '../workspace/relation.js';
import { CANONICAL_FORMS, Journal } from './journal/journal.js';
import { JournaledSource } from './journal/journaled-source.js';
import { mergeInRanges } from './journal/merge-in-ranges.js';
import { keepPlace, readPlace, writePlace, type Place } from './journal/place.js';
import type { Source, SourceContext, UpdateOptions, UpdateProblems } from './source.js';
import { unpivotingOf, withRowForEachCell } from './unpivoted-table.js';

export async function openSource(context: SourceContext, definition: SqlSourceDefinition): Promise<Source> {
  return new SqlSource(context, definition);
}

function signature(columns: Column[] = []): string {
  return JSON.stringify(columns.map(({ name, type }) => [name, String(type)]));
}

/** Compares a table or query with its journal, whole or where change tracking points. */
class SqlSource extends JournaledSource {
  /** With change tracking: the journal's last version that came from comparing the whole table. */
  private comparedVersion: number | undefined;

  constructor(
    private readonly context: SourceContext,
    private readonly source: SqlSourceDefinition,
  ) {
    const journal = new Journal(context);
    super(source.table ?? `the query of ${context.pipeline.name}`, journal, withRowForEachCell(context, journal.table));
  }

  async update(options: UpdateOptions, problems: UpdateProblems): Promise<void> {
    await this.journal.begin(options);
    await this.context.workspace
      .scope(() => this.compare(options, problems))
      .catch((error: unknown) => {
        this.journal.rollBack();
        throw error;
      });
  }

  async hasNewsAfter(): Promise<boolean> {
    return false;
  }

  hasStatedDeletesAfter(version: number): boolean {
    return this.comparedVersion !== undefined && this.comparedVersion <= version;
  }

  private async compare(options: UpdateOptions, { note }: UpdateProblems): Promise<void> {
    const { runtime, pipeline, workspace } = this.context;
    const { table, query = `SELECT * FROM ${table}`, connection, changeTracking } = this.source;
    const database = this.context.connection(connection);
    const stored = await this.journal.rows();
    const existing = await stored.describe();

    const [earlier, place] = [await readPlace(this.journal), await this.place()];
    const from = existing && earlier?.address !== place.address ? earlier?.address : undefined;
    this.hasOtherPlacesRows = from !== undefined;
    // The versions that another table or database has tracked say nothing of this one.
    const isFull = options.full === true || from !== undefined;

    const exactly = sourceRead(this.source);
    for (const refusal of inexactTypes(await this.explained(database.describeQuery(query)), exactly)) {
      if (!options.dryRun) throw refusal;
      note(refusal);
    }

    const appId = `changeTracking/${connection ?? ''}/${table}`;
    const since = changeTracking ? (await stored.lastTransaction(appId))?.version.toString() : undefined;
    const tracked =
      changeTracking && table
        ? await this.explained(database.trackedChanges(table, isFull ? undefined : since, exactly))
        : undefined;
    // Another spelling would make every key a new one.
    const isCanonical = !existing || stored.property(CANONICAL_FORMS) === 'true';
    const asJournaled = (rows: Relation): Promise<Relation> =>
      inDeltaTypes(workspace, isCanonical ? inCanonicalForm(rows) : rows);
    const changes = tracked?.changes && {
      ...tracked.changes,
      keys: await asJournaled(tracked.changes.keys),
      rows: await asJournaled(tracked.changes.rows),
    };
    // Tracking says nothing of a column that was added or altered.
    const isTracked =
      changes && signature(changes.rows.columns) === signature(existing) && (await this.mergeTracked(stored, changes));
    if (!isTracked) {
      const rows = await asJournaled(await this.explained(database.readAll(query, exactly)));
      const cells = pipeline.unpivot && unpivotingOf(pipeline, pipeline.unpivot, rows.columns);
      const { fields, originsOf } = await bindPrepare(this.context, cells?.columns ?? rows.columns);
      for (const label of pipeline.key) requireField(pipeline, 'key', fields, label);
      const key = labelsOf(originsOf(pipeline.key)).filter((name) => findColumn(cells?.kept ?? rows.columns, name));
      await (existing ? stored.reshape(rows.columns) : stored.create(rows.columns, key));
      await mergeInRanges(workspace, stored, key.length > 0 ? key : namesOf(rows.columns), rows, 'all');
    }

    const txn = tracked && { appId, version: Number(tracked.version), lastUpdated: Math.floor(runtime.now()) };
    const hasWrites = await stored.hasWrites();
    if (hasWrites && from !== undefined) this.requireLeaveToMix(options, from, place);
    if (tracked) this.comparedVersion = Number((await this.journal.readNote('compared')) ?? 0);
    if (hasWrites || (tracked && !isTracked && tracked.version !== since))
      await this.journal.commit(txn, async (version) => {
        if (tracked && !isTracked) await this.journal.writeNote('compared', String((this.comparedVersion = version)));
        if (earlier?.address !== place.address) await writePlace(this.journal, place);
      });
    else await keepPlace(this.journal, earlier, place);
    this.hasOtherPlacesRows = false;
  }

  /** The default database holds the journal, and so moves with it. An edit of a query is no other place. */
  private async place(): Promise<Place> {
    const { table, connection } = this.source;
    const database = connection === undefined ? undefined : await this.context.connection(connection).address?.();
    return {
      address: `${table ? tablePlace(table).toLowerCase() : 'a query'} in ${database ?? 'the default database'}`,
    };
  }

  /** Other targets follow the comparison, but one that only appends would keep the rows of both places. */
  private requireLeaveToMix({ moved, full, allowLoss }: UpdateOptions, from: string, { address }: Place): void {
    const { name, targets } = this.context.pipeline;
    if (moved || (full && allowLoss) || targets.every(({ mode }) => MODE_RULES[mode].mirrorsSource)) return;
    throw new ContextualizerError(
      `${name} has appended the rows of ${from}, but its source is now ${address}, so nothing was changed. ` +
        `If that is a mistake, correct the source. If it has moved, keep the rows with "contextualizer run ${name} --moved". ` +
        `To erase them, and keep only what the new source holds, run "contextualizer run ${name} --full --allow-loss".`,
    );
  }

  /** False, and nothing is written, if the table has fewer or more rows than the changes would leave. */
  private async mergeTracked(
    stored: DeltaRows,
    { keys, rows, tableRowCount }: NonNullable<TrackedChanges['changes']>,
  ): Promise<boolean> {
    const { workspace } = this.context;
    const key = namesOf(keys.columns);
    const present = project(rows, key);
    const changed = distinct(union(present, conform(keys, present.columns)));
    if (tableRowCount !== undefined) {
      const untouched = await workspace.count(withoutKeys(await stored.read({ columns: key }), changed));
      if (untouched + (await workspace.count(rows)) !== tableRowCount) return false;
    }
    await mergeInRanges(workspace, stored, key, rows, changed);
    return true;
  }

  private explained<T>(reading: Promise<T>): Promise<T> {
    return reading.catch((cause: unknown) => {
      if (cause instanceof InexactReadError || (cause instanceof ContextualizerError && cause.retryable)) throw cause;
      throw new ContextualizerError(`The source cannot be read, so nothing was changed: ${messageOf(cause)}`, {
        cause,
      });
    });
  }
}
