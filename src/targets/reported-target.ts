import type { Pipeline } from '../definition/pipeline.js';
import type { TargetDefinition } from '../definition/targets.js';
import { MODES } from './modes/index.js';

/** The target whose state the reports describe: one that follows the graph, if there is one. */
export function reportedTarget(pipeline: Pipeline): TargetDefinition {
  // An edge table lacks the rows that have no ends.
  const others = pipeline.targets.filter(({ type }) => type !== 'edge');
  const targets = others.length > 0 ? others : pipeline.targets;
  const mirrors = targets.filter(({ mode }) => MODES[mode].mirrorsSource);
  const byKey = mirrors.find(({ mode }) => MODES[mode].needsKey && !MODES[mode].keepsHistory);
  return byKey ?? mirrors[0] ?? (targets[0] as TargetDefinition);
}
