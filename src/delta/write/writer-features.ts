import { ContextualizerError } from '../../errors.js';
import type { Metadata, Protocol } from '../actions.js';
import { isOn } from '../features.js';
import { parseSchema } from '../schema.js';

/** The features that each writer version before 7 adds. */
const IMPLIED = [
  [],
  [],
  ['appendOnly', 'invariants'],
  ['checkConstraints'],
  ['changeDataFeed', 'generatedColumns'],
  ['columnMapping'],
  ['identityColumns'],
];

const HONOURED = [
  'appendOnly',
  'changeDataFeed',
  'deletionVectors',
  'domainMetadata',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'vacuumProtocolCheck',
];

const hasColumnProperty = (prefix: string) => (metadata: Metadata) => metadata.schemaString.includes(`"${prefix}`);

/** Features that bind a writer only while the table uses them. */
const IN_USE: Record<string, (metadata: Metadata) => boolean> = {
  invariants: (metadata) => hasColumnProperty('delta.invariants')(metadata) || hasRequiredNestedValue(metadata),
  checkConstraints: ({ configuration }) =>
    Object.keys(configuration ?? {}).some((name) => name.startsWith('delta.constraints.')),
  generatedColumns: hasColumnProperty('delta.generationExpression'),
  identityColumns: hasColumnProperty('delta.identity.'),
  allowColumnDefaults: hasColumnProperty('CURRENT_DEFAULT'),
  columnMapping: (metadata) => parseSchema(metadata).mapping !== 'none',
  inCommitTimestamp: (metadata) => isOn(metadata, 'delta.enableInCommitTimestamps'),
  variantType: (metadata) => /ype":\s*"variant"/.test(metadata.schemaString),
};

function hasRequiredNestedValue(metadata: Metadata): boolean {
  return parseSchema(metadata).fields.some(({ type }) =>
    /"(nullable|containsNull|valueContainsNull)":false/.test(JSON.stringify(type)),
  );
}

function writerFeatures({ minWriterVersion, writerFeatures: listed }: Protocol): string[] {
  return listed ?? IMPLIED.slice(0, (minWriterVersion ?? 1) + 1).flat();
}

export function requireWritable(url: string, protocol: Protocol, metadata: Metadata): void {
  const feature = writerFeatures(protocol).find(
    (name) => !HONOURED.includes(name) && (IN_USE[name]?.(metadata) ?? true),
  );
  const need =
    (protocol.minWriterVersion ?? 1) > 7
      ? `writer version ${protocol.minWriterVersion}`
      : feature && `the writer feature ${feature}`;
  if (need)
    throw new ContextualizerError(
      `${url} uses ${need}, which Contextualizer does not support. Drop it from the table, or write to a new one.`,
    );
}

/** The protocol that a table needs for this schema. It is the given one if that will do. */
export function protocolFor(
  metadata: Metadata,
  protocol: Protocol = { minReaderVersion: 1, minWriterVersion: 4 },
): Protocol {
  if (!/ype":"timestamp_ntz"/.test(metadata.schemaString) || protocol.readerFeatures?.includes('timestampNtz'))
    return protocol;
  const features = writerFeatures(protocol);
  return {
    minReaderVersion: 3,
    minWriterVersion: 7,
    readerFeatures: [
      ...(protocol.readerFeatures ?? features.filter((name) => name === 'columnMapping')),
      'timestampNtz',
    ],
    writerFeatures: [...features, 'timestampNtz'],
  };
}
