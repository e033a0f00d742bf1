import { dirname } from 'node:path';
import type { DeltaSourceDefinition } from '../definition/sources/delta.js';
import { DeltaTable } from '../delta/delta-table.js';
import type { Source, SourceContext } from './source.js';

/** A Delta table has versions of its own, so there is nothing to bring in. */
export async function openSource(
  { runtime, workspace, pipeline }: SourceContext,
  { url, startingVersion }: DeltaSourceDefinition,
): Promise<Source> {
  const storage = await runtime.openStorage(url, dirname(pipeline.file));
  const table = new DeltaTable(storage, workspace);
  return {
    url: storage.url,
    table,
    startingVersion,
    update: async () => {},
    hasVersions: async () => true,
    hasNewsAfter: async (version) => version !== undefined && table.hasCommitAfter(version),
  };
}
