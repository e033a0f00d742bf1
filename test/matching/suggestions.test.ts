import { expect, it } from 'vitest';
import { SuggestionIndex } from '../../src/matching/suggestions.js';
import { editDistance } from '../../src/matching/tag-similarity.js';
import { itLong } from '../support/effort.js';
import { seeded } from '../support/random.js';

const KINDS = ['PUMP', 'VALVE', 'CHILLER', 'BOILER', 'COMPRESSOR', 'FAN', 'MOTOR', 'TANK', 'MIXER', 'DRYER'];
const AREAS = ['NORTH', 'SOUTH', 'EAST', 'UTILITY', 'PACKING'];
const tagAt = (index) =>
  `${AREAS[index % 5]}-${KINDS[Math.floor(index / 5) % 10]}-${String(Math.floor(index / 50) + 1).padStart(4, '0')}`;

const DISTORTIONS = [
  (tag) => tag.toLowerCase(),
  (tag) => tag.replaceAll('-', '_'),
  (tag) => tag.replaceAll('-', ''),
  (tag) => tag.replace(/(?<!\d)0+/, ''),
  (tag) => `SCADA.${tag}`,
  (tag) => `${tag}.PV`,
  (tag) => tag.split(/[-_]/).reverse().join(' '),
  (tag) => tag.replace(/([a-z])([a-z])([a-z]{2})/i, '$1$3'),
];

itLong('beats edit distance on 500 generated tags', () => {
  const random = seeded(1);
  const candidates = Array.from({ length: 1000 }, (_, index) => tagAt(index));
  const index = new SuggestionIndex(candidates);
  const right = { ours: 0, editDistance: 0 };
  for (let count = 0; count < 500; count++) {
    const truth = random.below(candidates.length);
    const value = random.pick(DISTORTIONS)(random.pick(DISTORTIONS)(candidates[truth]));
    const distances = candidates.map((candidate) => editDistance(value.toUpperCase(), candidate));
    right.ours += Number(index.suggest(value)[0]?.index === truth);
    right.editDistance += Number(distances.indexOf(Math.min(...distances)) === truth);
  }
  console.log('Right at the top, of 500:', right);
  expect(right.ours).toBeGreaterThan(Math.max(450, right.editDistance));
});

it.each(['PUMP-102', 'TT-101', 'lunch menu', '', '---'])('suggests nothing for "%s"', (value) => {
  expect(new SuggestionIndex(['PUMP-101', 'PT-101', 'Fire Warning']).suggest(value)).toEqual([]);
});

itLong('scores few of the pairs among 10,000 values and 100,000 candidates', () => {
  const index = new SuggestionIndex(Array.from({ length: 100_000 }, (_, at) => tagAt(at)));
  const found = Array.from(
    { length: 10_000 },
    (_, at) => index.suggest(tagAt(at * 10).toLowerCase())[0]?.index === at * 10,
  );
  expect(found).not.toContain(false);
  expect(index.comparisons).toBeLessThan(10_000 * 100);
});
