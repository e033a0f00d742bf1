import type { PipelineOverview } from '../../inspect/overview.js';
import { counted } from './text.js';

/** A pipeline's state in a word or two. The tone is a class of the style sheet. */
export function stateOf({ error, lastRun, reasons, rejected = [] }: PipelineOverview): [text: string, tone: string] {
  const kinds = reasons.map(({ kind }) => kind);
  if (error !== undefined) return ['Cannot be read', 'bad'];
  if (kinds.includes('failed')) return ['Failed', 'bad'];
  if (kinds.includes('refusal')) return ['Cannot run', 'bad'];
  if (!lastRun) return ['Never run', 'plain'];
  if (kinds.includes('stale')) return ['Stale', 'bad'];
  if (rejected.length > 0) return [`${counted(rejected.length, 'file')} refused`, 'bad'];
  if (kinds.includes('delivery')) return ['Not delivered', 'bad'];
  if (kinds.length === 0) return ['Up to date', 'good'];
  return [kinds.every((kind) => kind === 'upstream') ? 'Waiting' : 'Behind', 'warn'];
}
