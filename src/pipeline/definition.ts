import { z } from 'zod';

const text = z.string().min(1);
const columnMap = z.record(text, text);
const filledColumnMap = columnMap.refine((map) => Object.keys(map).length > 0, 'name at least one column');
const name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,99}$/, 'use up to 100 letters, digits, dots, hyphens and underscores');

const lookup = z.strictObject({
  name,
  query: text.optional(),
  queryFile: text.optional(),
  input: filledColumnMap,
  output: filledColumnMap,
  many: z.enum(['rows', 'array', 'error']).default('rows'),
  none: z.enum(['keep', 'drop', 'error']).default('keep'),
  match: z.enum(['exact', 'loose']).default('exact'),
  repair: z.boolean().default(true),
});

const target = z.strictObject({
  type: z.literal('sql'),
  table: text,
  mode: z.enum(['merge', 'append']).default('merge'),
});

export const pipelineFileSchema = z.strictObject({
  name,
  source: z.strictObject({ type: z.literal('delta'), url: text, startingVersion: z.int().min(0).optional() }),
  key: z.array(text).default([]),
  orderBy: text.optional(),
  onInvalid: z.enum(['fail', 'quarantine']).default('fail'),
  where: text.optional(),
  lookups: z.array(lookup).default([]),
  derive: columnMap.default({}),
  rename: columnMap.default({}),
  drop: z.array(text).default([]),
  targets: z.array(target).min(1),
  /** Columns of the first target, for the asset health report. */
  report: z.strictObject({ time: text, groupBy: z.array(text).min(1) }).optional(),
});

export type LookupDefinition = Omit<z.output<typeof lookup>, 'query' | 'queryFile'> & { query: string };
export type TargetDefinition = z.output<typeof target>;

/** A loaded pipeline file: settings and secrets are expanded, and query files read. */
export interface Pipeline extends Omit<z.output<typeof pipelineFileSchema>, 'lookups'> {
  lookups: LookupDefinition[];
  /** The absolute path of the file; relative paths start at its folder. */
  file: string;
}
