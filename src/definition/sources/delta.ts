import * as z from 'zod';
import { publicUrl } from '../../storage/blob-address.js';
import { storageUrl } from '../fields.js';
import type { SourceRules } from './rules.js';

export const deltaSourceSchema = z.strictObject({
  type: z.literal('delta'),
  url: storageUrl,
  startingVersion: z.int().min(0).optional().describe('Start from the change feed here, not from the latest snapshot'),
});

export type DeltaSourceDefinition = z.output<typeof deltaSourceSchema>;

export const deltaSourceRules: SourceRules<DeltaSourceDefinition> = {
  conflicts: () => [],
  place: ({ url }) => publicUrl(url),
};
