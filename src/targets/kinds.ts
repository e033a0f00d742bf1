import type { TargetDefinition } from '../definition/targets.js';
import { goldTarget } from './gold-target.js';
import { sqlTarget } from './sql-target.js';
import type { Target, TargetContext } from './target.js';

export function targetFor(context: TargetContext, definition: TargetDefinition): Target {
  switch (definition.type) {
    case 'sql':
      return sqlTarget(context, definition);
    case 'delta':
      return goldTarget(context, definition);
  }
}
