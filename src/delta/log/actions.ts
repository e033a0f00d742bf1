import * as z from 'zod';
import { ContextualizerError, messageOf } from '../../errors.js';

const MAX_LINE_LENGTH = 64 * 2 ** 20;

// Its keys can be column names, and z.record would drop one called __proto__.
const textMap = z.custom<Record<string, string | null>>(
  (value) =>
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    Object.values(value).every((entry) => entry === null || typeof entry === 'string'),
  'expected an object whose values are text',
);

const deletionVector = z.object({
  storageType: z.enum(['u', 'i', 'p']),
  pathOrInlineDv: z.string(),
  offset: z.number().nullish(),
  sizeInBytes: z.number(),
  cardinality: z.number(),
});

const file = z.object({
  path: z.string(),
  partitionValues: textMap.nullish(),
  size: z.number().nullish(),
  dataChange: z.boolean().nullish(),
  stats: z.string().nullish(),
  deletionVector: deletionVector.nullish(),
  modificationTime: z.number().nullish(),
  deletionTimestamp: z.number().nullish(),
  extendedFileMetadata: z.boolean().nullish(),
  tags: textMap.nullish(),
});

const protocol = z.object({
  minReaderVersion: z.number(),
  minWriterVersion: z.number().nullish(),
  readerFeatures: z.array(z.string()).nullish(),
  writerFeatures: z.array(z.string()).nullish(),
});

const transaction = z.object({ appId: z.string(), version: z.number(), lastUpdated: z.number().nullish() });

const metadata = z.object({
  id: z.string(),
  name: z.string().nullish(),
  description: z.string().nullish(),
  createdTime: z.number().nullish(),
  // Delta Live Tables leaves it out of a table's first version.
  schemaString: z
    .string()
    .nullish()
    .transform((text) => text ?? ''),
  partitionColumns: z.array(z.string()).nullish(),
  configuration: textMap.nullish(),
});

const action = z.object({
  add: file.nullish(),
  remove: file.nullish(),
  cdc: file.nullish(),
  sidecar: z.object({ path: z.string() }).nullish(),
  txn: transaction.nullish(),
  domainMetadata: z.object({ domain: z.string(), configuration: z.string(), removed: z.boolean() }).nullish(),
  protocol: protocol.nullish(),
  metaData: metadata.nullish(),
  commitInfo: z.record(z.string(), z.unknown()).nullish(),
});

export type DeletionVector = z.infer<typeof deletionVector>;
export type FileAction = z.infer<typeof file>;
export type Protocol = z.infer<typeof protocol>;
export type Metadata = z.infer<typeof metadata>;
export type AppTransaction = z.infer<typeof transaction>;
export type Action = z.infer<typeof action>;

/** The entry for a column in partition values or statistics. A column may be called `constructor`. */
export function entryOf<Value>(entries: Record<string, Value> | null | undefined, name: string): Value | undefined {
  return entries && Object.hasOwn(entries, name) ? entries[name] : undefined;
}

export function parseActions(lines: string[], where: string): Action[] {
  return lines.flatMap((line, index) => {
    try {
      if (line.length > MAX_LINE_LENGTH) throw new Error(`it is longer than ${MAX_LINE_LENGTH} characters`);
      return line.trim() === '' ? [] : [action.parse(JSON.parse(line))];
    } catch (cause) {
      const reason = cause instanceof z.ZodError ? z.prettifyError(cause) : messageOf(cause);
      throw new ContextualizerError(
        `Line ${index + 1} of ${where} is not a Delta action: ${reason}. Restore the file.`,
        { cause },
      );
    }
  });
}

/** A data file is known by its path and its deletion vector. */
export function fileIdentity({ path, deletionVector: vector }: FileAction): string {
  return JSON.stringify([decodeURIComponent(path), vector?.storageType, vector?.pathOrInlineDv, vector?.offset]);
}

/** What is in force at a version. */
export interface LogState {
  version: number;
  protocol: Protocol;
  metadata: Metadata;
}
