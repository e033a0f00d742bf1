import { createHash } from 'node:crypto';
import type { Counts } from '../database/database.js';
import type { TableVersion } from '../delta/reader.js';
import type { Pipeline, TargetDefinition } from './definition.js';
import type { RowCounts } from './reports.js';
import type { Stages, TargetContext } from './stages.js';

/** Work that is computed and checked, and only has to be written. */
export interface Step {
  end: TableVersion;
  stages: Stages;
  /** The step replaces all that was stored. */
  fromScratch: boolean;
  hasSpecialKeys: boolean;
  counts: Omit<RowCounts, keyof Counts>;
  write(): Promise<Counts>;
}

export function definitionHash(pipeline: Pipeline, { mode }: TargetDefinition): string {
  const { key, orderBy, onInvalid, where, derive, rename, drop } = pipeline;
  // Line ends differ between checkouts of one file.
  const lookups = pipeline.lookups.map(({ name, query, input, output, many, none, match, repair }) => [
    [name, query.replaceAll('\r\n', '\n').trim(), input, output, many, none, match, repair],
  ]);
  return createHash('sha256')
    .update(JSON.stringify([mode, key, orderBy, onInvalid, where, lookups, derive, rename, drop]))
    .digest('hex');
}

/** Stores a step's rows, state and position in one transaction. */
export async function commitStep(
  context: TargetContext,
  step: Step,
  partial: boolean,
  dryRun: boolean,
): Promise<RowCounts> {
  const { runtime, pipeline, database, definition, state, sourceUrl } = context;
  const { end, stages, hasSpecialKeys } = step;
  const { writtenColumns, ownedColumns } = stages.target;
  const { version, tableId, bookmark, columnIdentities } = end;
  const details = {
    bookmark,
    columnIdentities,
    definitionHash: definitionHash(pipeline, definition),
    partial,
    hasSpecialKeys,
    writtenColumns,
    ownedColumns,
  };
  return database.transaction(
    async () => {
      if (step.fromScratch) await state.clear();
      await stages.target.prepare();
      const written = await step.write();
      await stages.lookups.save(context, state, !partial);
      await state.savePosition({ version, tableId, ...details }, sourceUrl, runtime.now());
      return { ...written, ...step.counts };
    },
    { rollBack: dryRun },
  );
}
