import { expect, it } from 'vitest';
import { requireWritable } from '../../src/delta/write/rules/writer-features.js';
import { field, struct } from '../support/delta-schema.js';

function tableWith(feature, column) {
  const protocol = { minReaderVersion: 3, minWriterVersion: 7, writerFeatures: [feature] };
  return { version: 4, protocol, metadata: { id: 'gold', schemaString: JSON.stringify(struct(column)) } };
}

it.each([
  ['generatedColumns', field('n', 'long', { 'delta.generationExpression': 'id + 1' })],
  ['identityColumns', field('n', 'long', { 'delta.identity.start': 1 })],
  ['allowColumnDefaults', field('n', 'long', { CURRENT_DEFAULT: '1' })],
  ['variantType', field('v', 'variant')],
  ['variantShredding-preview', field('v', { type: 'array', elementType: 'variant' })],
])('refuses %s by name and version, but only while a column uses it', (feature, column) => {
  expect(() => requireWritable('gold', tableWith(feature, column))).toThrow(
    `Version 4 of gold uses the writer feature ${feature},`,
  );
  expect(() => requireWritable('gold', tableWith(feature, field('n', 'long')))).not.toThrow();
});
