import * as z from 'zod';
import { DURATION, DURATION_FORM } from '../runtime/duration.js';
import {
  columnList,
  columnMap,
  connectionName,
  filledColumnMap,
  matchRule,
  plainName as name,
  port,
  text,
} from './fields.js';
import { sourceSchema } from './sources/index.js';
import { targetSchema } from './targets.js';
import { unpivotSchema } from './unpivot.js';

const connectionParts = z.strictObject({
  server: text,
  port,
  database: text.optional(),
  user: text.optional().describe("Without a password: a user-assigned identity's client id"),
  password: text.optional(),
  readOnly: z.boolean().optional().describe('Use a replica; for sources and lookups only'),
  encrypt: z.boolean().optional(),
  trustServerCertificate: z.boolean().optional(),
});

const lookup = z.strictObject({
  name,
  query: text.optional().describe('One T-SQL SELECT'),
  queryFile: text.optional(),
  connection: connectionName,
  input: filledColumnMap.describe('Row column: query column'),
  output: filledColumnMap.describe('New column: query column'),
  during: z
    .strictObject({
      time: text.describe("The row's date or time"),
      from: text.describe('The query column with the first moment of an answer'),
      until: text.optional().describe('The one with its end. Otherwise it lasts until the next begins'),
    })
    .optional()
    .describe('Gives each row the answer that held at its own time'),
  many: z.enum(['rows', 'array', 'error']).default('rows').describe('For several answers'),
  none: z.enum(['keep', 'drop', 'error']).default('keep').describe('For no answer'),
  match: matchRule,
  repair: z.boolean().default(true).describe('Stored rows follow the graph'),
});

export const pipelineFileSchema = z.strictObject({
  name: name.describe('Names the pipeline in commands, routes and reports'),
  source: sourceSchema,
  key: columnList.default([]).describe('The columns that identify a source row'),
  orderBy: z
    .union([text, columnList])
    .default([])
    .transform((names) => [names].flat())
    .describe('Among rows with one key, the greatest values of these columns win'),
  onInvalid: z.enum(['fail', 'quarantine']).default('fail').describe('For a row that cannot be stored'),
  unpivot: unpivotSchema.optional().describe('Makes a row of each cell, for a source with a column for each tag'),
  prepare: columnMap.default({}).describe('New column: DuckDB expression, which key, where and lookups can use'),
  where: text.optional().describe('A DuckDB expression on the source row'),
  lookups: z.array(lookup).default([]),
  derive: columnMap.default({}).describe('New column: DuckDB expression'),
  rename: columnMap.default({}).describe('Old name: new name'),
  drop: columnList.default([]),
  guard: z
    .union([
      z.strictObject({
        maxLoss: z
          .number()
          .min(0)
          .max(1)
          .describe("The share of a target's source rows that a step may delete or take all context from"),
        minRows: z.int().min(0).default(100).describe('A loss of fewer rows always passes'),
      }),
      z.literal(false, 'write false, or limits such as { maxLoss: 0.2 }. Leave guard out for the default'),
    ])
    .optional()
    .describe('By default, a step is stopped if absent rows would cost over half of the rows or context'),
  expect: z
    .strictObject({
      time: text.describe('A date or time column of the target'),
      within: z.string(`write ${DURATION_FORM}`).regex(DURATION, `write ${DURATION_FORM}`).describe('Such as 2h'),
    })
    .optional()
    .describe('The pipeline is stale if its newest row is older than this'),
  targets: z.array(targetSchema).min(1),
  connections: z.record(name, z.union([text, connectionParts])).default({}),
  // The loader takes it out. It stands here for editors, and for the list of the fields that are allowed.
  forEach: z
    .array(z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])))
    .min(1)
    .optional()
    .describe('One pipeline for each entry, such as { plant: leeds }. Any text of the file can use ${plant}'),
  $schema: text.optional(),
  report: z
    .strictObject({ time: text, groupBy: columnList.min(1) })
    .optional()
    .describe('Target columns for the asset health report'),
});

export type PipelineFile = z.output<typeof pipelineFileSchema>;
export type LookupDefinition = Omit<z.output<typeof lookup>, 'query' | 'queryFile'> & { query: string };

/** The query's columns that make up an answer: the outputs, then the ends of a dated link. It is part of the stored format. */
export function answerColumnsOf({ output, during }: LookupDefinition): string[] {
  return [...Object.values(output), ...[during?.from, during?.until].filter((name) => name !== undefined)];
}

/** The row's columns on which its answer depends. */
export function rowColumnsOf({ input, during }: LookupDefinition): string[] {
  return [...Object.keys(input), ...(during ? [during.time] : [])];
}

/** A loaded pipeline file: settings and secrets are expanded, but for those of connections, and query files read. */
export interface Pipeline extends Omit<PipelineFile, 'lookups' | 'forEach'> {
  lookups: LookupDefinition[];
  /** Set for the rows of an edge target: the source's columns that its ends need, the only columns of its result, and the file's own `where`. */
  edge?: { needs: string[]; keeps: string[]; where?: string };
  /** The absolute path of the file; relative paths start at its folder. */
  file: string;
}
