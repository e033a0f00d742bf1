import type { Damage, Drift } from '../../targets/target.js';
import type { Findings, Setback, SourceVersion } from './findings.js';
import type { Step, Work } from './steps.js';

/** How a mode chooses its steps. Each function reads only its arguments. */
export interface ModePlans {
  /** What a rebuild erases or skips for good, as a sentence. */
  rebuildCost?: string;

  /** For a target with no position. */
  planFirstStep(found: Findings): Step;
  /** For a target that can go on from its position. */
  planNextStep(found: Findings, position: SourceVersion): Step;
  /** For `--full`. `canGoOn` is false if the target cannot go on from its position, or has none. */
  planRebuild(found: Findings, canGoOn: boolean): Step;
  /** For a table that is ahead of its state. */
  planAfterDrift(found: Findings, drift: Drift): Step;
  /** For a table that something else has changed. */
  planAfterDamage(found: Findings, damage: Damage, position: SourceVersion): Step;
  /** Another way, after a step that could not be stored. Undefined if there is none. */
  planAfterSetback(found: Findings, setback: Setback): Work | undefined;
  /** Why the target cannot go on from its position, with the remedy, where the mode has a reason of its own. */
  refusal?(found: Findings, position: SourceVersion): string | undefined;
}
