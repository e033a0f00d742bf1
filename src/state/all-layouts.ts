import type { Database } from '../database/database.js';
import * as layouts from './layouts.js';
import { stateTableName } from './state-table.js';

/** Every object that the module exports is a layout, so a new table cannot be forgotten here. */
export const ALL_LAYOUTS = Object.values(layouts).filter((value) => typeof value === 'object');

export function stateTableNames(database: Database): string[] {
  return ALL_LAYOUTS.map((layout) => stateTableName(database, layout));
}
