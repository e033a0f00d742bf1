import * as layouts from './layouts.js';

/** Every object that the module exports is a layout, so a new table cannot be forgotten here. */
export const ALL_LAYOUTS = Object.values(layouts).filter((value) => typeof value === 'object');

export const STATE_TABLE_NAMES = ALL_LAYOUTS.map(({ name }) => `dbo.${name}`);
