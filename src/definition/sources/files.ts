import * as z from 'zod';
import { publicUrl } from '../../storage/blob-address.js';
import { columnMap, countGiven, port, storageUrl, text, timeZoneProblems } from '../fields.js';
import type { SourceRules } from './rules.js';

const settleSeconds = z.number().min(0).optional().describe('How long a file must stay unchanged before it is read');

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

const lineCount = z.int().min(0).max(100_000).optional();

/** The options that bear on how a file is read. */
const readingOptions = z.strictObject({
  columns: columnMap.default({}).describe('Column name: Delta type'),
  dateFormat: z
    .union([text, z.array(text).min(1)])
    .optional()
    .describe('A strptime format such as %d/%m/%Y, epoch or epochMillis; or several'),
  decimalSeparator: z.enum(['.', ',']).optional(),
  delimiter: z
    .string()
    .overwrite((value) => (/^(\\t|tab)$/i.test(value) ? '\t' : value))
    .refine((value) => /^([^\r\n"]|spaces)$/.test(value), String.raw`give one character, \t for a tab, or spaces`)
    .optional(),
  encoding: text.optional().describe('For text that is not UTF-8 and has no byte-order mark, such as windows-1252'),
  quote: z.enum(['"', "'", 'none']).optional().describe('With none, a quote is plain text'),
  escape: z
    .string()
    .regex(/^[^\r\n]$/, 'give one character')
    .optional()
    .describe('The character that makes the next quote plain text'),
  shortRows: z.boolean().optional().describe('Rows may leave out their empty last fields'),
  header: z.boolean().optional().describe('With false, columns gives the names in order'),
  skipLines: lineCount.describe('The lines above the header'),
  skipAfterHeader: lineCount.describe('The lines between the header and the rows, such as units'),
  skipFooter: lineCount.describe('The lines below the rows, not counting blank ones'),
  nullValues: z
    .array(z.union([z.string(), z.number()]))
    .optional()
    .describe('Texts that stand for no value'),
  timeZone: text.optional().describe('For times that state no zone, such as Europe/Berlin. Default UTC'),
  subMicroseconds: z.literal('truncate').optional().describe('Drops the digits after the sixth of a second'),
  recordsPath: text.optional().describe('Where JSON has its records, such as data.items'),
  sheet: z
    .union([text, z.int().min(1)])
    .optional()
    .describe("A workbook's sheet, by name or number"),
  members: text.optional().describe('A glob for the files to read in a zip archive'),
  fileColumn: text.optional().describe("A column to add, with the file's path below the landing place"),
  growing: z.boolean().optional().describe('Files are appended to, and only their new lines count'),
  snapshot: z.boolean().optional().describe('Each delivery is the whole table'),
});

export type ReadingOptions = z.output<typeof readingOptions>;
export const READING_OPTIONS = Object.keys(readingOptions.shape) as (keyof ReadingOptions)[];

export const filesSourceSchema = z.strictObject({
  type: z.literal('files'),
  url: storageUrl,
  pattern: text.optional().describe('A glob, such as **/*.csv'),
  ...readingOptions.shape,
  settleSeconds,
  collect: collect.optional().describe('An SFTP or File Share folder to bring files from'),
  eventHub: eventHubSchema.optional().describe('A hub whose messages are stored as files'),
});

export type FilesSourceDefinition = z.output<typeof filesSourceSchema>;
export type CollectDefinition = z.output<typeof collect>;
export type EventHubDefinition = z.output<typeof eventHub>;

/** Some releases of Node also take an offset such as +01:00, which DuckDB does not. */
function readingConflicts(options: ReadingOptions): string[] {
  const { columns, dateFormat = [], timeZone, growing, snapshot, skipFooter, header, skipAfterHeader } = options;
  const problems = timeZoneProblems('source.timeZone', timeZone);
  const hasTimes = Object.values(columns).some((type) => /^\s*(timestamp|date)/i.test(type));
  if ([dateFormat].flat().some((format) => format.startsWith('epoch')) && !hasTimes)
    problems.push(
      'source.dateFormat: a count since 1970 looks like any number. Declare its column as a timestamp under columns.',
    );
  if (growing && (snapshot || skipFooter))
    problems.push(
      `source.growing: a file that grows is never whole, so it cannot go with ${snapshot ? 'snapshot' : 'skipFooter'}. Remove one.`,
    );
  if (header === false && skipAfterHeader) problems.push('source.skipAfterHeader: there is no header. Use skipLines.');
  return problems;
}

export const filesSourceRules: SourceRules<FilesSourceDefinition> = {
  conflicts(source) {
    const { collect } = source;
    const problems = readingConflicts(source);
    if (collect && (collect.after === 'archive') !== (collect.archive !== undefined))
      problems.push('source.collect: give after: archive and the archive folder together.');
    if (collect?.type === 'sftp' && countGiven(collect.password, collect.privateKey) === 0)
      problems.push('source.collect: give password or privateKey.');
    return problems;
  },
  hasJournal: true,
  deletesByAbsence: ({ snapshot }) => snapshot === true,
  place: ({ url }) => publicUrl(url),
};
