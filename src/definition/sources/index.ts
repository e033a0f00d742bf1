import * as z from 'zod';
import { deltaSourceRules, deltaSourceSchema } from './delta.js';
import { filesSourceRules, filesSourceSchema } from './files.js';
import type { SourceRules } from './rules.js';
import { sqlSourceRules, sqlSourceSchema } from './sql.js';

export const sourceSchema = z.discriminatedUnion('type', [deltaSourceSchema, sqlSourceSchema, filesSourceSchema]);

export type SourceDefinition = z.output<typeof sourceSchema>;

const RULES = { delta: deltaSourceRules, sql: sqlSourceRules, files: filesSourceRules };

export function sourceRules({ type }: SourceDefinition): SourceRules<SourceDefinition> {
  return RULES[type];
}

/** The same for two pipeline files that read the same source. */
export function sourceIdentity(source: SourceDefinition): string {
  const rules = sourceRules(source);
  return `${source.type} ${rules.identity?.(source) ?? rules.place(source)}`;
}
