import type { Database } from '../database/database.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { Decisions } from '../state/decisions.js';
import type { Workspace } from '../workspace/workspace.js';

export interface TransformContext {
  pipeline: Pipeline;
  workspace: Workspace;
}

export interface LookupContext extends TransformContext {
  /** A named connection, or the default one. */
  connection(name: string | undefined): Database;
  decisions: Decisions;
}
