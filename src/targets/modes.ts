import { TIMESTAMPTZ } from '@duckdb/node-api';
import type { Pipeline } from '../definition/pipeline.js';
import { retireColumnOf } from '../definition/retire.js';
import { MODE_RULES, type ModeName, type ModeRules, type TargetDefinition } from '../definition/targets.js';
import type { Filter } from '../table/table.js';
import type { Column } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { BoundTarget } from './bound-target.js';
import { RetiringWriter, type LostKeys } from './graph/retiring-writer.js';
import { CURRENT, HISTORY_COLUMNS, HistoryWriter } from './history/history-writer.js';
import { plainWriter, type RowWriter } from './row-writer.js';

/** How a target stores its rows. Its steps are chosen in pass/plan/modes. */
export interface Mode extends ModeRules {
  name: ModeName;
  /** The columns that it adds to the table, and fills itself. */
  addedColumns?: Column[];
  /** Tells the current rows from the past ones. */
  currentRows?: Filter;
  /** Set if the rows of a key that the source has lost stay, with the time in this column. */
  retireColumn?: string;
  writer(target: BoundTarget, workspace: Workspace, lostKeys: LostKeys): RowWriter;
}

export function modeOf(pipeline: Pipeline, target: TargetDefinition): Mode {
  const mode = { name: target.mode, ...MODE_RULES[target.mode], writer: plainWriter };
  const retireColumn = retireColumnOf(pipeline, target);
  if (retireColumn) {
    const addedColumns = [{ name: retireColumn, type: TIMESTAMPTZ }];
    const writer: Mode['writer'] = (...parts) => new RetiringWriter(...parts);
    return { ...mode, retireColumn, addedColumns, currentRows: { [retireColumn]: null }, writer };
  }
  if (!mode.keepsHistory) return mode;
  const writer: Mode['writer'] = (bound, workspace) => new HistoryWriter(bound, workspace);
  return { ...mode, addedColumns: HISTORY_COLUMNS, currentRows: CURRENT, writer };
}
