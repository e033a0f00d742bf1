import { ContextualizerError } from '../errors.js';
import type { Metadata, Protocol } from './actions.js';

export const CHANGE_FEED = 'delta.enableChangeDataFeed';

const READER_FEATURES = [
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  'variantType',
  'variantType-preview',
];

const WIDENINGS = [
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
  if (protocol.minReaderVersion > 3) refuse(`reader version ${protocol.minReaderVersion}`);
  for (const feature of protocol.readerFeatures ?? [])
    if (!READER_FEATURES.includes(feature)) refuse(`the reader feature ${feature}`);
  JSON.parse(metadata.schemaString, (name, value: unknown) => {
    for (const { fromType, toType } of name === 'delta.typeChanges'
      ? (value as { fromType: string; toType: string }[])
      : []) {
      if (!WIDENINGS.some((widening) => widening.test(`${fromType}>${toType}`)))
        refuse(`a type change from ${fromType} to ${toType}`);
    }
    return value;
  });
}

export function isOn(metadata: Metadata, property: string): boolean {
  return metadata.configuration?.[property]?.toLowerCase() === 'true';
}

export function requireChangeFeed(url: string, version: number, metadata: Metadata): void {
  if (isOn(metadata, CHANGE_FEED)) return;
  throw new ContextualizerError(
    `The change data feed of ${url} is off at version ${version}. Turn it on with ALTER TABLE delta.\`${url}\` SET TBLPROPERTIES ` +
      '(delta.enableChangeDataFeed = true).',
    { isUnreadableVersion: true },
  );
}
