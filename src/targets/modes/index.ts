import type { ModeName } from '../../definition/targets.js';
import { appendMode } from './append.js';
import { historyMode } from './history.js';
import { mergeMode } from './merge.js';
import type { Mode } from './mode.js';
import { overwriteMode } from './overwrite.js';

export const MODES: Record<ModeName, Mode> = {
  merge: mergeMode,
  append: appendMode,
  overwrite: overwriteMode,
  history: historyMode,
};
