import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as z from 'zod';
import { isBlobUrl, publicUrl } from '../storage/blob-address.js';
import {
  columnList,
  columnMap,
  connectionName,
  filledColumnMap,
  matchRule,
  storageUrl,
  tableName,
  tablePlace,
  text,
} from './fields.js';

/** What each mode asks of the rest of the file. */
// prettier-ignore
export const MODE_RULES = {
  merge:     { reads: 'all changes', needsKey: true,  mirrorsSource: true,  seesEveryVersion: false, keepsHistory: false },
  append:    { reads: 'inserts',     needsKey: false, mirrorsSource: false, seesEveryVersion: true,  keepsHistory: false },
  overwrite: { reads: 'nothing',     needsKey: false, mirrorsSource: true,  seesEveryVersion: false, keepsHistory: false },
  history:   { reads: 'all changes', needsKey: true,  mirrorsSource: true,  seesEveryVersion: true,  keepsHistory: true },
} satisfies Record<string, ModeRules>;

export interface ModeRules {
  /** What it takes from the source's change feed. */
  reads: 'all changes' | 'inserts' | 'nothing';
  /** Rows are written by key. */
  needsKey: boolean;
  /** The current rows equal a recomputation: they follow updates, deletes and the graph, and a key has one source row. */
  mirrorsSource: boolean;
  /** Its rows depend on each version of a key, and not only on the latest. */
  seesEveryVersion: boolean;
  /** It keeps past rows too, each with the time of its change. */
  keepsHistory: boolean;
}

export type ModeName = keyof typeof MODE_RULES;

const mode = z.enum(Object.keys(MODE_RULES) as ModeName[]).default('merge');

const measures = columnMap.default({}).describe('New column: target column');
const summary = z.strictObject({
  table: tableName,
  by: columnList.min(1),
  count: text.optional(),
  sum: measures,
  min: measures,
  max: measures,
});

const sqlTarget = z.strictObject({
  type: z.literal('sql'),
  table: tableName,
  mode,
  connection: connectionName,
  summaries: z.array(summary).default([]),
});
const deltaTarget = z.strictObject({
  type: z.literal('delta'),
  url: storageUrl,
  mode,
  partitionBy: columnList.optional(),
  deletionVectors: z
    .boolean()
    .optional()
    .describe('Mark changed rows instead of rewriting their files. Some readers cannot read such a table.'),
});

const graphTable = {
  table: tableName,
  mode: z
    .literal('merge', 'a graph table takes only merge, since any other mode would cut edges. Leave mode out')
    .default('merge'),
  connection: connectionName,
};
const nodeTarget = z.strictObject({
  type: z.literal('node'),
  ...graphTable,
  retire: text.optional().describe('Keep a node whose key the source has lost, and set this column to the time'),
});
const edgeEnd = z.strictObject({
  table: tableName.describe('A node table'),
  input: filledColumnMap.describe('Row column: node column'),
  match: matchRule,
});
const edgeTarget = z.strictObject({
  type: z.literal('edge'),
  ...graphTable,
  from: edgeEnd,
  to: edgeEnd,
  columns: columnList.default([]).describe('Row columns to keep on the edge'),
});

export const targetSchema = z.discriminatedUnion('type', [sqlTarget, deltaTarget, nodeTarget, edgeTarget]);

export type TargetDefinition = z.output<typeof targetSchema>;
export type DeltaTargetDefinition = z.output<typeof deltaTarget>;
export type NodeTargetDefinition = z.output<typeof nodeTarget>;
export type EdgeTargetDefinition = z.output<typeof edgeTarget>;
export type SummaryDefinition = z.output<typeof summary>;

/** What a target writes, in the same terms for every kind. */
export interface TargetOutline {
  /** For messages and state. */
  name: string;
  /** The table and those beside it, each in one spelling. */
  places: string[];
  /** The named connection that holds its state. */
  connection?: string;
  summaries: SummaryDefinition[];
  /** Lists in which no column may be named twice, by field. */
  columnLists: [field: string, names: string[]][];
}

export function outlineOf(target: TargetDefinition): TargetOutline {
  switch (target.type) {
    case 'sql':
      return {
        name: target.table,
        places: [target, ...target.summaries].map(({ table }) => tablePlace(table, target.connection)),
        connection: target.connection,
        summaries: target.summaries,
        columnLists: target.summaries.map(({ table, by, count, sum, min, max }) => [
          `summaries.${table}`,
          [by, count ?? [], ...[sum, min, max].map(Object.keys)].flat(),
        ]),
      };
    case 'node':
    case 'edge':
      return {
        name: target.table,
        places: [tablePlace(target.table, target.connection)],
        connection: target.connection,
        summaries: [],
        columnLists: target.type === 'edge' ? [['columns', target.columns]] : [],
      };
    case 'delta':
      return {
        name: publicUrl(target.url),
        places: [publicUrl(target.url)],
        summaries: [],
        columnLists: [['partitionBy', target.partitionBy ?? []]],
      };
  }
}

/** Where a kind of target keeps its rows. Targets of two kinds can name one table if this is the same. */
export function storeOf(type: TargetDefinition['type']): 'sql' | 'delta' {
  return type === 'delta' ? 'delta' : 'sql';
}

/**
 * One spelling for the table that a target of this type would mean by `name`, in a pipeline file in `directory`.
 * Undefined if it can name none.
 */
export function canonicalName(type: TargetDefinition['type'], name: string, directory: string): string | undefined {
  try {
    if (storeOf(type) === 'sql') return tablePlace(name).toLowerCase();
    return isBlobUrl(name)
      ? publicUrl(name)
      : resolve(directory, name.startsWith('file:') ? fileURLToPath(name) : name);
  } catch {
    return undefined;
  }
}
