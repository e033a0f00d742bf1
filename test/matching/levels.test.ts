import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SuggestionIndex } from '../../src/matching/suggestions.js';
import { parseTag } from '../../src/matching/tag.js';

/** Each machine has two instruments, a motor with a sensor, and an alarm that the register hangs under the area. */
const assets = [
  { name: 'AREA', kind: 'area' },
  ...Array.from({ length: 30 }, (_, at) => {
    const machine = `52-${['KB', 'PA', 'HX'][at % 3]}-${4400 + at}`;
    return [
      { name: machine, kind: 'machine', parent: 'AREA' },
      { name: `52-PT-${77000 + at}`, kind: 'instrument', parent: machine },
      { name: `52-TT-${78000 + at}`, kind: 'instrument', parent: machine },
      { name: `${machine}-M01`, kind: 'motor', parent: machine },
      { name: `52-VE-${79000 + at}`, kind: 'sensor', parent: `${machine}-M01` },
      { name: `52-PT-${77000 + at}-07`, kind: 'alarm', parent: 'AREA', owner: `52-PT-${77000 + at}` },
    ].map((asset) => ({ ...asset, machine }));
  }).flat(),
];
const names = assets.map(({ name }) => name);
const tagOf = ({ name }) => `OST_${name}:X.Value`;
const untaught = new SuggestionIndex(names, {
  values: assets.map(tagOf),
  parents: assets.map(({ parent }) => (parent ? names.indexOf(parent) : null)),
});
const ofKinds = (kinds) => assets.filter(({ kind }) => kinds.includes(kind));
const bestOf = (index, asset) => index.suggest(tagOf(asset))[0];

it.each([
  ['the part', 'machine instrument motor sensor', (asset) => asset.name],
  ['the parent', 'instrument motor sensor', (asset) => asset.parent],
  ['the machine, however far up', 'machine instrument motor sensor', (asset) => asset.machine],
  ['the parent of motors only', 'instrument motor', (asset) => (asset.kind === 'motor' ? asset.parent : asset.name)],
  ["the name that a part's begins with", 'instrument alarm', (asset) => asset.owner ?? asset.name],
])('learns that a site links to %s', (_, kinds, linkOf) => {
  for (const seed of [1, 2, 3]) {
    const pick = (some) =>
      fc.sample(fc.shuffledSubarray(some, { minLength: 4, maxLength: 4 }), { seed, numRuns: 1 })[0];
    const taught = kinds.split(' ').flatMap((kind) => pick(ofKinds([kind])));
    const index = untaught.withAccepted(taught.map((asset) => [tagOf(asset), linkOf(asset)]));
    const rest = ofKinds(kinds.split(' ')).filter((asset) => !taught.includes(asset));
    const best = rest.map((asset) => bestOf(index, asset));
    expect(best.map((each) => names[each.index])).toEqual(rest.map(linkOf));
    expect(best.filter(({ score }) => score >= 0.9).length).toBeGreaterThan(0.8 * rest.length);
  }
});

const motors = ofKinds(['motor']);
const toParents = (some, ...rest) => some.map((motor) => [tagOf(motor), motor.parent, ...rest]);

it('takes one pair for a doubt, and keeps the part on the list after more', () => {
  const afterOne = bestOf(untaught.withAccepted(toParents(motors.slice(0, 1))), motors[9]);
  expect([names[afterOne.index], afterOne.score < 0.9]).toEqual([motors[9].name, true]);
  const [whole, part] = untaught.withAccepted(toParents(motors.slice(0, 5))).suggest(tagOf(motors[9]));
  expect([whole.index, whole.part, part.index].map((at) => names[at])).toEqual([
    motors[9].parent,
    motors[9].name,
    motors[9].name,
  ]);
});

it('is not confident where the pairs disagree', () => {
  const toParts = motors.slice(5, 10).map((motor) => [tagOf(motor), motor.name]);
  const best = bestOf(untaught.withAccepted([...toParents(motors.slice(0, 5)), ...toParts]), motors[20]);
  expect([best.score < 0.75, best.hasCloseRival]).toEqual([true, true]);
});

it('lets no pairs that were accepted by score outvote those that someone chose', () => {
  const byScore = motors.slice(5, 25).map((motor) => [tagOf(motor), motor.name, true]);
  const best = bestOf(untaught.withAccepted([...toParents(motors.slice(0, 5)), ...byScore]), motors[29]);
  expect([names[best.index], best.score >= 0.9]).toEqual([motors[29].parent, true]);
});

it('ends at a circle in the graph', () => {
  const accepted = [
    ['x.P-101', 'P-102'],
    ['y.P-101', 'P-102'],
  ];
  const index = new SuggestionIndex(['P-101', 'P-102', 'P-103'], { parents: [1, 2, 0], accepted });
  expect(index.suggest('z.P-101')[0]).toMatchObject({ index: 1, part: 0 });
});

it('divides ASCII text as it does any other', () => {
  const texts = fc.string({ unit: fc.constantFrom(...'AZaz09-_ @[`{') });
  fc.assert(
    fc.property(texts, (text) => void expect(parseTag(text)).toEqual(parseTag(`${text}§`))),
    { seed: 1, numRuns: 500 },
  );
});
