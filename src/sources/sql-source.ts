import type { SqlSourceDefinition } from '../definition/sources/sql.js';
import { inDeltaTypes } from '../delta/storable.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { labelsOf, requireField } from '../transform/fields.js';
import { bindPrepare } from '../transform/prepare.js';
import { conform, distinct, namesOf, project, union, type Column } from '../workspace/relation.js';
import { Journal } from './journal/journal.js';
import { JournaledSource } from './journal/journaled-source.js';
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
    const changed = tracked?.changes && (await inDeltaTypes(workspace, tracked.changes.rows));
    // Tracking says nothing of a column that was added or altered.
    const isTracked = tracked?.changes && changed && signature(changed.columns) === signature(existing);
    if (isTracked && tracked.changes) {
      const key = namesOf(tracked.changes.keys.columns);
      const keys = project(changed, key);
      await stored.merge(key, changed, distinct(union(keys, conform(tracked.changes.keys, keys.columns))));
    } else {
      const rows = await inDeltaTypes(workspace, await this.explained(database.readAll(query)));
      const { fields, originsOf } = await bindPrepare(this.context, rows.columns);
      for (const label of pipeline.key) requireField(pipeline, 'key', fields, label);
      const key = labelsOf(originsOf(pipeline.key));
      await (existing ? stored.reshape(rows.columns) : stored.create(rows.columns, key));
      await stored.merge(key.length > 0 ? key : namesOf(rows.columns), rows, 'all');
    }

    const txn = tracked && { appId, version: Number(tracked.version), lastUpdated: Math.floor(runtime.now()) };
    if ((await stored.hasWrites()) || (tracked && !isTracked && tracked.version !== since))
      await this.journal.commit(txn);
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
