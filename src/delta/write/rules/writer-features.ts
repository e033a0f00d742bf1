import { ContextualizerError } from '../../../errors.js';
import type { LogState, Metadata, Protocol } from '../../log/actions.js';
import { isOn } from '../../log/features.js';
import { supportsMapping } from '../../log/schema.js';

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
  'checkConstraints',
  'columnMapping',
  'deletionVectors',
  'domainMetadata',
  'invariants',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'vacuumProtocolCheck',
];

const hasColumnProperty = (prefix: string) => (metadata: Metadata) => metadata.schemaString.includes(`"${prefix}`);
const hasVariant = (metadata: Metadata): boolean => /ype":\s*"variant"/.test(metadata.schemaString);

/** Features that we cannot honour, and that bind a writer only while the table uses them. */
const IN_USE = new Map<string, (metadata: Metadata) => boolean>([
  ['generatedColumns', hasColumnProperty('delta.generationExpression')],
  ['identityColumns', hasColumnProperty('delta.identity.')],
  ['allowColumnDefaults', hasColumnProperty('CURRENT_DEFAULT')],
  ['inCommitTimestamp', (metadata) => isOn(metadata, 'delta.enableInCommitTimestamps')],
  ['variantType', hasVariant],
  ['variantShredding', hasVariant],
]);

/** The protocol of a new table: the lowest that has a change feed. */
export const FIRST_PROTOCOL: Protocol = { minReaderVersion: 1, minWriterVersion: 4 };

function writerFeatures({ minWriterVersion, writerFeatures: listed }: Protocol): string[] {
  return listed ?? IMPLIED.slice(0, (minWriterVersion ?? 1) + 1).flat();
}

export function requireWritable(url: string, { version, protocol, metadata }: LogState): void {
  const feature = writerFeatures(protocol).find(
    (name) => !HONOURED.includes(name) && (IN_USE.get(name.replace(/-preview$/, ''))?.(metadata) ?? true),
  );
  const need =
    (protocol.minWriterVersion ?? 1) > 7
      ? `writer version ${protocol.minWriterVersion}`
      : feature && `the writer feature ${feature}`;
  if (need)
    throw new ContextualizerError(
      `Version ${version} of ${url} uses ${need}, which Contextualizer does not support. Drop it from the table, or write to a new one.`,
    );
}

/** The lowest protocol that has this feature too. It is the given one if that will do. */
export function protocolWith(
  protocol: Protocol,
  feature: 'columnMapping' | 'deletionVectors' | 'timestampNtz',
): Protocol {
  const readerFeatures = protocol.readerFeatures ?? (supportsMapping(protocol) ? ['columnMapping'] : []);
  if (readerFeatures.includes(feature)) return protocol;
  if (feature === 'columnMapping' && !protocol.writerFeatures)
    return { minReaderVersion: 2, minWriterVersion: Math.max(protocol.minWriterVersion ?? 1, 5) };
  // Writer version 5 implies column mapping only together with reader version 2.
  const kept = writerFeatures(protocol).filter((name) => name !== 'columnMapping' || readerFeatures.includes(name));
  return {
    minReaderVersion: 3,
    minWriterVersion: 7,
    readerFeatures: [...readerFeatures, feature],
    writerFeatures: [...new Set([...kept, feature])],
  };
}
