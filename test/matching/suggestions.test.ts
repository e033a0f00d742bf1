import { expect, it } from 'vitest';
import { plantTags } from '../../bench/support/plant-tags.js';
import { SuggestionIndex } from '../../src/matching/suggestions.js';
import { editDistance } from '../../src/matching/tag-similarity.js';
import { itLong, sized } from '../support/effort.js';
import { judgeSuggestions } from '../support/judge-suggestions.js';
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

/** The best suggestion, with its name. */
function best(names, value, evidence = {}) {
  const [first] = new SuggestionIndex(names, evidence).suggest(value);
  return first && { ...first, name: names[first.index] };
}

const REGISTER = [
  ...['52-PIC-7714', '52-PIC-7715', '52-PT-7714', '52-PT-7741', '52-KB-4401', '52-KB-4401-M02', 'AHU 2', 'S1-02'],
  ...['P-101', 'P-102A', 'Boiler 2 Feed Water Temperature', 'Boiler 3 Feed Water Temperature', 'Kühler 4', '7'],
  ...['Air Handling Unit 9', '冷却塔 3'],
];

it.each([
  ['OST_52-PIC-7714:Loop Block:SP', '52-PIC-7714'],
  ['OST_52_PT_7714_03:Q.Value', '52-PT-7714'],
  ['OST_52-KB-4401-M02-TEMP:X.Value', '52-KB-4401-M02'],
  ['OST_52-KB-4401-TEMP:X.Value', '52-KB-4401'],
  ['pt_7714_52', '52-PT-7714'],
  ['52pt7714PV', '52-PT-7714'],
  ['Boiler 2 Fed Water Temp', 'Boiler 2 Feed Water Temperature'],
  ['KUHLER_04', 'Kühler 4'],
  ['冷却塔3.温度', '冷却塔 3'],
])('is confident that %s is %s', (value, name) => {
  expect(best(REGISTER, value)).toMatchObject({ name, hasCloseRival: false, score: expect.toSatisfy((n) => n >= 0.9) });
});

it.each([
  ['OST_52-TT-7714:X.Value', 'another instrument of the loop'],
  ['53-PT-7714', 'another area'],
  ['OST_52-KB-4401-M03-TEMP', 'a part that the register lacks'],
  ['Floor 2 AHU 1', 'a number of something else'],
  ['S2-01', 'the same numbers in another order'],
  ['P-101B', 'a twin'],
  ['P_101_A', 'a twin, named as others are'],
  ['SP-101', 'a longer code'],
  ['Boiler 2 Return Water Temperature', 'another word'],
  ['Line 7 speed', 'a name that is only a digit'],
])('is not confident about %s, which has %s', (value) => {
  expect(best(REGISTER, value)?.score ?? 0).toBeLessThan(0.85);
});

it.each([
  ['PT-7714.PV', '52-PT-7714'],
  ['AHU-09 SAT', 'Air Handling Unit 9'],
  ['S102', 'S1-02'],
])('finds the shortened %s', (value, name) => expect(best(REGISTER, value).name).toBe(name));

it('prefers a name whose last number comes later to one whose last number is missing', () => {
  expect(best(['PT-961-01', 'PT-961-02'], 'PT-961:Z.X2.Value').name).toBe('PT-961-02');
});

it('prefers the name that fewer values hold, wherever it stands', () => {
  const values = ['VAV1.AHU1.T', 'VAV2.AHU1.T', 'VAV3.AHU1.T'];
  expect(best(['AHU1', 'VAV1'], values[0], { values })).toMatchObject({ name: 'VAV1', hasCloseRival: false });
  expect(best(['AHU1', 'VAV1'], 'AHU1.VAV1.T')).toMatchObject({ name: 'VAV1', hasCloseRival: true });
});

it('counts two spellings as rivals only if their answers differ', () => {
  expect(best(['P-1', 'P_1'], 'p1')).toMatchObject({ score: 0.75, hasCloseRival: true });
  expect(best(['P-1', 'P_1'], 'p1', { answers: ['x', 'x'] })).toMatchObject({ score: 1, hasCloseRival: false });
});

it.each([
  ['a site code', ['52-PT-3', '53-PT-3'], (n) => [`WEST_PT_${n}.PV`, `53-PT-${n}`]],
  ['a prefix with no separator', ['P-3'], (n) => [`OSTP${n}_ALM`, `P-${n}`]],
  ['another word', ['Chiller 3', 'Boiler 3'], (n) => [`KM${n}.Load`, `Chiller ${n}`]],
  ['a prefix that is a name too', ['U1', 'V3'], (n) => [`U1.V${n}`, `V${n}`]],
])('learns %s from accepted pairs', (_, names, pair) => {
  const [value, name] = pair(3);
  expect(best(names, value)?.score ?? 0).toBeLessThan(0.9);
  const taught = best(names, value, { accepted: [pair(11), pair(12)] });
  const evidence = { values: [11, 12, 13].map((number) => pair(number)[0]), accepted: [pair(11), pair(12)] };
  const later = new SuggestionIndex(names, { ...evidence, accepted: [] }).withAccepted(evidence.accepted);
  expect(later.suggest(value)).toEqual(new SuggestionIndex(names, evidence).suggest(value));
  expect(taught).toMatchObject({ name, score: expect.toSatisfy((n) => n >= 0.9) });
});

it('learns nothing from one renumbered asset, or from pairs that disagree', () => {
  expect(best(['FAN-205'], 'FAN-101', { accepted: [['PUMP-101', 'PUMP-205']] })).toBeUndefined();
  const accepted = [1, 2, 3, 4].map((n) => [`X_PT_${n}`, `${n % 2 ? 52 : 53}-PT-${n}`]);
  expect(best(['52-PT-9', '53-PT-9'], 'X_PT_9', { accepted }).hasCloseRival).toBe(true);
});

it('does not take a letter that was a suffix for one that names a twin', () => {
  expect(best(['P-3'], 'P-3B', { accepted: [['P-1:B.Value', 'P-1']] }).score).toBeLessThan(0.85);
});

it('links a generated plant, and scores few of its pairs', () => {
  const { names, tags } = plantTags(sized({ quick: 1000, long: 20_000 }));
  const { right, confident, confidentAndRight, comparisons } = judgeSuggestions(names, tags);
  expect(Math.min(right, confidentAndRight)).toBeGreaterThan(0.99);
  expect(confident).toBeGreaterThan(0.8);
  expect(comparisons).toBeLessThan(tags.length * 20);
});
