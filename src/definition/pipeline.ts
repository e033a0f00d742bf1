import * as z from 'zod';

const text = z.string().min(1);
const columns = z.array(text);
const columnMap = z.record(text, text);
const filledColumnMap = columnMap.refine((map) => Object.keys(map).length > 0, 'name at least one column');
const name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,99}$/, 'use up to 100 letters, digits, dots, hyphens and underscores');
const connection = text.optional().describe('A name under connections');
const url = text.describe('A folder, abfss://, wasbs:// or https://');
const port = z.union([z.int().min(1).max(65_535), text]).optional();
const settleSeconds = z.number().min(0).optional().describe('How long a file must stay unchanged before it is read');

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

const original = {
  after: z
    .enum(['keep', 'remove', 'archive'])
    .default('keep')
    .describe('What happens to the original once its copy is verified'),
  archive: text.optional().describe('The remote folder for after: archive'),
  settleSeconds,
};

const collect = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('sftp'),
    host: text,
    port,
    user: text,
    password: text.optional(),
    privateKey: text.optional(),
    passphrase: text.optional(),
    hostKey: text.describe("The server's SHA256:… fingerprint, or its public key"),
    path: text.default('.'),
    ...original,
  }),
  z.strictObject({
    type: z.literal('fileShare'),
    url: text.describe('https://account.file.core.windows.net/share/folder'),
    ...original,
  }),
]);

const eventHub = z.strictObject({
  name: text,
  connection: text.default('EVENT_HUB').describe('The name of the setting that holds the connection'),
  consumerGroup: text.default('$Default'),
});

export const eventHubSchema = z.union([text.transform((hub) => eventHub.parse({ name: hub })), eventHub]);

const source = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('delta'),
    url,
    startingVersion: z
      .int()
      .min(0)
      .optional()
      .describe('Start from the change feed here, not from the latest snapshot'),
  }),
  z.strictObject({
    type: z.literal('sql'),
    table: text.optional(),
    query: text.optional(),
    queryFile: text.optional(),
    connection,
    changeTracking: z.boolean().default(false).describe('Read only the rows that SQL Server has tracked as changed'),
  }),
  z.strictObject({
    type: z.literal('files'),
    url,
    pattern: text.optional().describe('A glob, such as **/*.csv'),
    columns: columnMap.default({}).describe('Column name: Delta type'),
    dateFormat: z
      .union([text, z.array(text).min(1)])
      .optional()
      .describe('A strptime format such as %d/%m/%Y, or several'),
    decimalSeparator: z.enum(['.', ',']).optional(),
    delimiter: z.string().length(1).optional(),
    encoding: text.optional().describe('For text that is not UTF-8 or UTF-16. Default windows-1252'),
    settleSeconds,
    collect: collect.optional().describe('An SFTP or File Share folder to bring files from'),
    eventHub: eventHubSchema.optional().describe('A hub whose messages are stored as files'),
  }),
]);

const lookup = z.strictObject({
  name,
  query: text.optional().describe('One T-SQL SELECT'),
  queryFile: text.optional(),
  connection,
  input: filledColumnMap.describe('Row column: query column'),
  output: filledColumnMap.describe('New column: query column'),
  many: z.enum(['rows', 'array', 'error']).default('rows').describe('For several answers'),
  none: z.enum(['keep', 'drop', 'error']).default('keep').describe('For no answer'),
  match: z.enum(['exact', 'loose']).default('exact').describe('loose ignores case and surrounding spaces'),
  repair: z.boolean().default(true).describe('Stored rows follow the graph'),
});

const measures = columnMap.default({}).describe('New column: target column');
const summary = z.strictObject({
  table: text,
  by: columns.min(1),
  count: text.optional(),
  sum: measures,
  min: measures,
  max: measures,
});

const mode = z.enum(['merge', 'append', 'overwrite', 'history']).default('merge');
const target = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('sql'), table: text, mode, connection, summaries: z.array(summary).default([]) }),
  z.strictObject({ type: z.literal('delta'), url, mode, partitionBy: columns.optional() }),
]);

export const pipelineFileSchema = z.strictObject({
  name: name.describe('The stored state belongs to this name'),
  source,
  key: columns.default([]).describe('The columns that identify a source row'),
  orderBy: text.optional().describe('Among rows with one key, the greatest value of this column wins'),
  onInvalid: z.enum(['fail', 'quarantine']).default('fail').describe('For a row that cannot be stored'),
  where: text.optional().describe('A DuckDB expression on the source row'),
  lookups: z.array(lookup).default([]),
  derive: columnMap.default({}).describe('New column: DuckDB expression'),
  rename: columnMap.default({}).describe('Old name: new name'),
  drop: columns.default([]),
  targets: z.array(target).min(1),
  connections: z.record(name, z.union([text, connectionParts])).default({}),
  $schema: text.optional(),
  report: z
    .strictObject({ time: text, groupBy: columns.min(1) })
    .optional()
    .describe('Target columns for the asset health report'),
});

export type PipelineFile = z.output<typeof pipelineFileSchema>;
export type LookupDefinition = Omit<z.output<typeof lookup>, 'query' | 'queryFile'> & { query: string };
export type TargetDefinition = z.output<typeof target>;
export type SummaryDefinition = z.output<typeof summary>;
export type SqlSource = Extract<z.output<typeof source>, { type: 'sql' }>;
export type FilesSource = Extract<z.output<typeof source>, { type: 'files' }>;
export type CollectDefinition = z.output<typeof collect>;
export type EventHubDefinition = z.output<typeof eventHub>;

/** A loaded pipeline file: settings and secrets are expanded, but for those of connections, and query files read. */
export interface Pipeline extends Omit<PipelineFile, 'lookups'> {
  lookups: LookupDefinition[];
  /** The absolute path of the file; relative paths start at its folder. */
  file: string;
}
