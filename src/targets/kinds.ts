import type { TargetDefinition } from '../definition/targets.js';
import { goldTarget } from './gold-target.js';
import { edgeTarget, nodeTarget } from './graph/graph-targets.js';
import { keepingEdges } from './graph/keep-edges.js';
import { sqlTarget } from './sql-target.js';
import type { Target, TargetContext } from './target.js';

export function targetFor(context: TargetContext, definition: TargetDefinition): Target {
  switch (definition.type) {
    case 'sql':
      return keepingEdges(context.pipeline, definition.mode, sqlTarget(context, definition));
    case 'node':
      return keepingEdges(context.pipeline, definition.mode, nodeTarget(context, definition));
    case 'edge':
      return edgeTarget(context, definition);
    case 'delta':
      return goldTarget(context, definition);
  }
}
