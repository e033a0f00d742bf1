import { publicUrl } from '../storage/blob-address.js';
import type { SummaryDefinition, TargetDefinition } from './pipeline.js';

export function targetName(target: TargetDefinition): string {
  return target.type === 'sql' ? target.table : publicUrl(target.url);
}

export function isWrittenByKey({ mode }: TargetDefinition): boolean {
  return mode === 'merge' || mode === 'history';
}

export function connectionOf(target: TargetDefinition): string | undefined {
  return target.type === 'sql' ? target.connection : undefined;
}

export function summariesOf(target: TargetDefinition): SummaryDefinition[] {
  return target.type === 'sql' ? target.summaries : [];
}
