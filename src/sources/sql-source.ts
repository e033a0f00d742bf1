import { inCanonicalForm } from '../database/canonical-form.js';
import type { TrackedChanges } from '../database/database.js';
import type { SqlSourceDefinition } from '../definition/sources/sql.js';
import type { DeltaRows } from '../delta/delta-rows.js';
import { inDeltaTypes } from '../delta/storable.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { labelsOf, requireField } from '../transform/fields.js';
import { bindPrepare } from '../transform/prepare.js';
import {
  conform,
  distinct,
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
import type { Source, SourceContext, UpdateOptions } from './source.js';

export async function openSource(context: SourceContext, definition: SqlSourceDefinition): Promise<Source> {
  return new SqlSource(context, definition);
}

function signature(columns: Column[] = []): string {
  return JSON.stringify(columns.map(({ name, type }) => [name, String(type)]));
}

/** Compares a table or query with its journal, whole or where change tracking points. */
class SqlSource extends JournaledSource {
  constructor(
    private readonly context: SourceContext,
    private readonly source: SqlSourceDefinition,
  ) {
    super(source.table ?? `the query of ${context.pipeline.name}`, new Journal(context));
  }

  async update(options: UpdateOptions): Promise<void> {
    await this.journal.begin(options);
    await this.context.workspace
      .scope(() => this.compare(options.full === true))
      .catch((error: unknown) => {
        this.journal.rollBack();
        throw error;
      });
  }

  async hasNewsAfter(): Promise<boolean> {
    return false;
  }

  private async compare(isFull: boolean): Promise<void> {
    const { runtime, pipeline, workspace } = this.context;
    const { table, query = `SELECT * FROM ${table}`, connection, changeTracking } = this.source;
    const database = this.context.connection(connection);
    const stored = await this.journal.rows();
    const existing = await stored.describe();

    const appId = `changeTracking/${connection ?? ''}/${table}`;
    const since = changeTracking ? (await stored.lastTransaction(appId))?.version.toString() : undefined;
    const tracked =
      changeTracking && table
        ? await this.explained(database.trackedChanges(table, isFull ? undefined : since))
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
      const rows = await asJournaled(await this.explained(database.readAll(query)));
      const { fields, originsOf } = await bindPrepare(this.context, rows.columns);
      for (const label of pipeline.key) requireField(pipeline, 'key', fields, label);
      const key = labelsOf(originsOf(pipeline.key));
      await (existing ? stored.reshape(rows.columns) : stored.create(rows.columns, key));
      await mergeInRanges(workspace, stored, key.length > 0 ? key : namesOf(rows.columns), rows, 'all');
    }

    const txn = tracked && { appId, version: Number(tracked.version), lastUpdated: Math.floor(runtime.now()) };
    if ((await stored.hasWrites()) || (tracked && !isTracked && tracked.version !== since))
      await this.journal.commit(txn);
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
      if (cause instanceof ContextualizerError && cause.retryable) throw cause;
      throw new ContextualizerError(`The source cannot be read, so nothing was changed: ${messageOf(cause)}`, {
        cause,
      });
    });
  }
}
