import * as z from 'zod';
import { publicUrl } from '../../storage/blob-address.js';
import { columnMap, countGiven, port, storageUrl, text } from '../fields.js';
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

export const filesSourceSchema = z.strictObject({
  type: z.literal('files'),
  url: storageUrl,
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
});

export type FilesSourceDefinition = z.output<typeof filesSourceSchema>;
export type CollectDefinition = z.output<typeof collect>;
export type EventHubDefinition = z.output<typeof eventHub>;

export const filesSourceRules: SourceRules<FilesSourceDefinition> = {
  conflicts({ collect }) {
    const problems = [];
    if (collect && (collect.after === 'archive') !== (collect.archive !== undefined))
      problems.push('source.collect: give after: archive and the archive folder together.');
    if (collect?.type === 'sftp' && countGiven(collect.password, collect.privateKey) === 0)
      problems.push('source.collect: give password or privateKey.');
    return problems;
  },
  hasJournal: true,
  place: ({ url }) => publicUrl(url),
};
