import { writeFile } from 'node:fs/promises';
import { pathList, quoteText } from '../../../workspace/sql.js';
import type { Metadata } from '../../log/actions.js';
import { isOff, isOn } from '../../log/features.js';
import { LAST_CHECKPOINT, LOG, versionName } from '../../log/log.js';
import type { Snapshot } from '../../log/snapshot.js';
import type { TableFiles } from '../../table-files.js';
import { parsedFields, PARSED_ROW_COUNT } from './checkpoint-structs.js';
import { retentionMs } from './retention.js';

const TEXTS = 'MAP(VARCHAR, VARCHAR)';
const FILE = `path VARCHAR, partitionValues ${TEXTS}, size BIGINT, dataChange BOOLEAN,
  deletionVector STRUCT(storageType VARCHAR, pathOrInlineDv VARCHAR, "offset" INTEGER, sizeInBytes INTEGER, cardinality BIGINT)`;

const ADD_WITHOUT_STATS = `${FILE}, modificationTime BIGINT, tags ${TEXTS}`;

const COLUMNS = {
  txn: 'appId VARCHAR, version BIGINT, lastUpdated BIGINT',
  add: `${ADD_WITHOUT_STATS}, stats VARCHAR`,
  remove: `${FILE}, deletionTimestamp BIGINT, extendedFileMetadata BOOLEAN`,
  metaData: `id VARCHAR, name VARCHAR, description VARCHAR, format STRUCT(provider VARCHAR, options ${TEXTS}),
    schemaString VARCHAR, partitionColumns VARCHAR[], configuration ${TEXTS}, createdTime BIGINT`,
  protocol: 'minReaderVersion INTEGER, minWriterVersion INTEGER, readerFeatures VARCHAR[], writerFeatures VARCHAR[]',
  domainMetadata: 'domain VARCHAR, configuration VARCHAR, removed BOOLEAN',
};

export function metadataAction(metadata: Metadata): { metaData: Metadata } {
  const defaults = {
    format: { provider: 'parquet', options: {} },
    partitionColumns: metadata.partitionColumns ?? [],
    configuration: metadata.configuration ?? {},
  };
  return { metaData: { ...metadata, ...defaults } };
}

/** SQL for the column `add`, with statistics in the forms that the table asks for. */
function addColumn({ state, files }: Snapshot): string {
  const hasJson = !isOff(state.metadata, 'delta.checkpoint.writeStatsAsJson');
  const add = hasJson ? 'add' : `add::STRUCT(${ADD_WITHOUT_STATS})`;
  const withFields = (fields: string[]): string =>
    `CASE WHEN add IS NOT NULL THEN struct_insert(${add}, ${fields.join(', ')}) END`;
  if (isOn(state.metadata, 'delta.checkpoint.writeStatsAsStruct')) return withFields(parsedFields(state));
  // A file with a deletion vector must have its row count, even if the table wants no statistics.
  return !hasJson && files.some((file) => file.deletionVector) ? withFields([PARSED_ROW_COUNT]) : add;
}

/** Writes a classic, single-file checkpoint. */
export async function writeCheckpoint(
  { storage, workspace }: TableFiles,
  snapshot: Snapshot,
  nowMs: number,
): Promise<void> {
  const { version, protocol, metadata } = snapshot.state;
  const oldestMs = nowMs - retentionMs(metadata, 'files');
  const actions = [
    { protocol },
    metadataAction(metadata),
    ...snapshot.domains.values(),
    ...[...snapshot.transactions.values()].map((txn) => ({ txn })),
    ...snapshot.files.map((file) => ({ add: { ...file, dataChange: false } })),
    ...[...snapshot.tombstones.values()]
      .filter((file) => (file.deletionTimestamp ?? 0) > oldestMs)
      .map((file) => ({ remove: { ...file, dataChange: false } })),
  ];
  const [lines, file] = [workspace.scratchPath(), workspace.scratchPath()];
  await writeFile(lines, actions.map((action) => JSON.stringify(action)).join('\n'));
  const columns = Object.entries(COLUMNS).map(([name, fields]) => `'${name}': 'STRUCT(${fields})'`);
  await workspace.run(
    `COPY (SELECT * REPLACE (${addColumn(snapshot)} AS add) FROM read_ndjson(${pathList([lines])}, columns = {${columns.join(', ')}})) TO ${quoteText(file)} (FORMAT parquet)`,
  );
  await storage.put(`${LOG}/${versionName(version)}.checkpoint.parquet`, { file });
  await storage.put(LAST_CHECKPOINT, Buffer.from(JSON.stringify({ version, size: actions.length })), {
    overwrite: true,
  });
  snapshot.checkpointVersion = version;
}
