import { dirname } from 'node:path';
import type { DeltaSourceDefinition } from '../definition/sources/delta.js';
import { DeltaTable } from '../delta/delta-table.js';
import { changeFeedAdvice } from '../delta/log/features.js';
import { CatalogStorage } from './catalog/catalog-storage.js';
import { UnityCatalog } from './catalog/unity-catalog.js';
import { withPreparedColumns } from './prepared-table.js';
import type { Source, SourceContext } from './source.js';
import { withRowForEachCell } from './unpivoted-table.js';

/** A Delta table has versions of its own, so there is nothing to bring in. */
export async function openSource(
  { runtime, workspace, pipeline }: SourceContext,
  { url = '', table: name, catalog, startingVersion }: DeltaSourceDefinition,
): Promise<Source> {
  const storage =
    name && catalog
      ? new CatalogStorage(runtime, new UnityCatalog(runtime, catalog, name), name)
      : await runtime.openStorage(url, dirname(pipeline.file));
  const table = new DeltaTable(storage, workspace, { variantsAsJson: true });
  return {
    url: storage.url,
    table: withPreparedColumns({ workspace, pipeline }, withRowForEachCell({ workspace, pipeline }, table)),
    startingVersion,
    changeFeedAdvice: changeFeedAdvice(storage.url, name),
    update: async () => {},
    hasVersions: async () => true,
    hasNewsAfter: async (version) => version !== undefined && table.hasCommitAfter(version),
  };
}
