import { dirname } from 'node:path';
import type { StoredColumn, Table } from '../database/database.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { Position, TargetState } from '../state/target-state.js';
import { DeltaRows } from '../delta/delta-rows.js';
import type { TargetDefinition } from '../definition/pipeline.js';
import type { PassOptions } from './report.js';
import { stateOf, type Session } from './session.js';

/** One target, as a step finds it. */
export interface TargetContext extends Session {
  definition: TargetDefinition;
  options: PassOptions;
  state: TargetState;
  position: Position | undefined;
  table: Table;
  /** The same table, if it is a Delta table. */
  gold: DeltaRows | undefined;
  existing: StoredColumn[] | undefined;
}

export async function targetContext(
  session: Session,
  definition: TargetDefinition,
  options: PassOptions = {},
): Promise<TargetContext> {
  const { runtime, pipeline, workspace } = session;
  const state = stateOf(session, definition);
  const position = await state.position();
  const table =
    definition.type === 'sql'
      ? state.database.table(definition.table)
      : await DeltaRows.open(
          new DeltaTable(await runtime.openStorage(definition.url, dirname(pipeline.file)), workspace),
          {
            now: runtime.now,
            known: position?.gold?.known,
            partitionBy: definition.partitionBy,
            dryRun: options.dryRun,
          },
        );
  const gold = table instanceof DeltaRows ? table : undefined;
  return { ...session, definition, options, state, position, table, gold, existing: await table.describe() };
}
