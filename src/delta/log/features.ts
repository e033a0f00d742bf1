import { ContextualizerError } from '../../errors.js';
import type { Metadata, Protocol } from './actions.js';
import { MAPPING_MODE, supportsMapping } from './schema.js';

export const COMPRESSION = 'delta.parquet.compression.codec';
export const CHANGE_FEED = 'delta.enableChangeDataFeed';

const READER_FEATURES = [
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  'variantShredding',
  'variantShredding-preview',
  'variantType',
  'variantType-preview',
];

/** With these, the latest commits may be known only to a catalog, so the log's folder could be behind. */
const CATALOG_FEATURES = ['catalogManaged', 'catalogOwned-preview'];
const COMMIT_COORDINATOR = /^delta\.(coordinatedCommits\.commitCoordinator|managedCommits?\.commitOwner)(-\w+)?$/;

const WIDENINGS = [
  /^void>/,
  /^byte>(short|integer|long|double|decimal)/,
  /^short>(integer|long|double|decimal)/,
  /^integer>(long|double|decimal)/,
  /^long>decimal/,
  /^float>double$/,
  /^date>timestamp_ntz$/,
  /^decimal.*>decimal/,
];

export function requireReadable(url: string, version: number, protocol: Protocol, metadata: Metadata): void {
  const refuse = (what: string): never => {
    throw new ContextualizerError(
      `Version ${version} of ${url} needs ${what}, which Contextualizer does not support. Drop it from the table, or read a copy without it.`,
    );
  };
  const heldBy = featureOfHeldCommits(protocol, metadata);
  if (heldBy)
    throw new ContextualizerError(
      `Version ${version} of ${url} needs ${heldBy}: a catalog holds its latest commits, so its files may be behind. Read a copy without that feature.`,
    );
  if (protocol.minReaderVersion > 3) refuse(`reader version ${protocol.minReaderVersion}`);
  for (const feature of protocol.readerFeatures ?? [])
    if (!READER_FEATURES.includes(feature)) refuse(`the reader feature ${feature}`);
  const mapping = metadata.configuration?.[MAPPING_MODE];
  if (mapping && supportsMapping(protocol) && !/^(none|name|id)$/i.test(mapping))
    refuse(`the column mapping mode ${mapping}`);
  JSON.parse(metadata.schemaString || '{}', (name, value: unknown) => {
    for (const { fromType, toType } of name === 'delta.typeChanges'
      ? (value as { fromType: string; toType: string }[])
      : []) {
      if (!WIDENINGS.some((widening) => widening.test(`${fromType}>${toType}`)))
        refuse(`a type change from ${fromType} to ${toType}`);
    }
    return value;
  });
}

function featureOfHeldCommits({ readerFeatures }: Protocol, { configuration }: Metadata): string | undefined {
  const feature = readerFeatures?.find((name) => CATALOG_FEATURES.includes(name));
  if (feature) return `the reader feature ${feature}`;
  const isCoordinated = Object.keys(configuration ?? {}).some((name) => COMMIT_COORDINATOR.test(name));
  return isCoordinated ? 'the writer feature coordinatedCommits' : undefined;
}

export function mayShredVariants({ readerFeatures }: Protocol): boolean {
  return readerFeatures?.some((name) => name.startsWith('variantShredding')) ?? false;
}

export function isOn(metadata: Metadata, property: string): boolean {
  return metadata.configuration?.[property]?.toLowerCase() === 'true';
}

/** For a property that is on unless the table says otherwise. */
export function isOff(metadata: Metadata, property: string): boolean {
  return metadata.configuration?.[property]?.toLowerCase() === 'false';
}

function turnOnChangeFeed(table: string): string {
  return `ALTER TABLE ${table} SET TBLPROPERTIES (${CHANGE_FEED} = true)`;
}

export function requireChangeFeed(url: string, version: number, metadata: Metadata): void {
  if (isOn(metadata, CHANGE_FEED)) return;
  throw new ContextualizerError(
    `The change data feed of ${url} is off at version ${version}. Turn it on with ${turnOnChangeFeed(`delta.\`${url}\``)}.`,
    { isUnreadableVersion: true },
  );
}

/** For a source whose feed is off. `table` names it in Spark SQL. */
export function changeFeedAdvice(url: string, table = `delta.\`${url}\``): string {
  return `The change data feed of ${url} is off, so a pass compares the files that each commit rewrites. Reading the feed is cheaper. Turn it on with ${turnOnChangeFeed(table)}.`;
}
