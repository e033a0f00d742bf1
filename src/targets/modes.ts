import { MODE_RULES, type ModeName, type ModeRules } from '../definition/targets.js';
import type { Filter } from '../table/table.js';
import type { Column } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { BoundTarget } from './bound-target.js';
import { CURRENT, HISTORY_COLUMNS, HistoryWriter } from './history/history-writer.js';
import { plainWriter, type RowWriter } from './row-writer.js';

/** How a target stores its rows. Its steps are chosen in pass/plan/modes. */
export interface Mode extends ModeRules {
  name: ModeName;
  /** The columns that it adds to the table, and fills itself. */
  addedColumns?: Column[];
  /** Tells the current rows from the past ones. */
  currentRows?: Filter;
  writer(target: BoundTarget, workspace: Workspace): RowWriter;
}

export function modeOf(name: ModeName): Mode {
  const mode = { name, ...MODE_RULES[name], writer: plainWriter };
  if (!mode.keepsHistory) return mode;
  const writer: Mode['writer'] = (target, workspace) => new HistoryWriter(target, workspace);
  return { ...mode, addedColumns: HISTORY_COLUMNS, currentRows: CURRENT, writer };
}
