import type { Pipeline } from '../definition/pipeline.js';
import { MODE_RULES, type TargetDefinition } from '../definition/targets.js';

/** The target whose state the reports describe: one that follows the graph, if there is one. */
export function reportedTarget(pipeline: Pipeline): TargetDefinition {
  // An edge table lacks the rows that have no ends.
  const others = pipeline.targets.filter(({ type }) => type !== 'edge');
  const targets = others.length > 0 ? others : pipeline.targets;
  const mirrors = targets.filter(({ mode }) => MODE_RULES[mode].mirrorsSource);
  const byKey = mirrors.find(({ mode }) => MODE_RULES[mode].needsKey && !MODE_RULES[mode].keepsHistory);
  return byKey ?? mirrors[0] ?? (targets[0] as TargetDefinition);
}
