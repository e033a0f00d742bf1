import * as z from 'zod';
import { isLoopback, publicUrl } from '../../storage/blob-address.js';
import { countGiven, storageUrl, text } from '../fields.js';
import type { SourceRules } from './rules.js';

const catalogSchema = z.strictObject({
  url: text.describe('The address of the Databricks workspace or Unity Catalog server'),
  token: text.optional().describe("Such as ${secret:databricks-token}. Default: the app's identity"),
});

export const deltaSourceSchema = z.strictObject({
  type: z.literal('delta'),
  url: storageUrl.optional(),
  table: text.optional().describe('Instead of url: catalog.schema.table in Unity Catalog'),
  catalog: catalogSchema.optional(),
  startingVersion: z.int().min(0).optional().describe('Start from the commits here, not from the latest snapshot'),
});

export type CatalogDefinition = z.output<typeof catalogSchema>;
export type DeltaSourceDefinition = z.output<typeof deltaSourceSchema>;

/** A token travels to it. */
function isSafeAddress(url: string): boolean {
  const address = URL.canParse(url) ? new URL(url) : undefined;
  return address?.protocol === 'https:' || (address?.protocol === 'http:' && isLoopback(address));
}

export const deltaSourceRules: SourceRules<DeltaSourceDefinition> = {
  conflicts({ url, table, catalog }) {
    const problems = [];
    if (countGiven(url, table) !== 1) problems.push('source: give one of url and table.');
    if (countGiven(table, catalog) === 1) problems.push('source: table and catalog go together. Give both, or url.');
    if (table && !/^[^./]+\.[^./]+\.[^./]+$/.test(table))
      problems.push('source.table: write it as catalog.schema.table.');
    if (catalog && !isSafeAddress(catalog.url))
      problems.push('source.catalog.url: write an https:// address. Plain http:// is only for this machine.');
    return problems;
  },
  place: ({ url }) => url && publicUrl(url),
  identity: ({ url = '', table }) => table?.toLowerCase() ?? publicUrl(url),
};
