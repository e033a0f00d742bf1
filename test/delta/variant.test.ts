import { expect, it } from 'vitest';
import { keysOf, valueText } from '../../src/delta/read/variant/encoding.js';
import { field, struct } from '../support/delta-schema.js';
import { fixture, GOLD } from '../support/fixture.js';

const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const blob = (hex) => `unhex('${hex.replaceAll(' ', '')}')`;

/** The keys `b` and `a`. */
const METADATA = '01 02 000102 6261';

it.each([
  ['00', 'null'],
  ['08', 'false'],
  ['0c ff', '-1'],
  ['18 0100000000002000', '9007199254740993'],
  ['1c 000000000000f87f', '"NaN"'],
  ['20 02 f6ffffff', '-0.1'],
  ['24 00 6400000000000000', '100'],
  ['28 14 ffffffffffffffffffffffffffffffff', '-0.00000000000000000001'],
  ['2c ffffffff', '"1969-12-31"'],
  ['30 ffffffffffffffff', '"1969-12-31T23:59:59.999999Z"'],
  ['38 cdcccc3d', '0.1'],
  ['3c 02000000 00ff', '"AP8="'],
  ['40 03000000 22c3a9', String.raw`"\"é"`],
  ['44 0100000000000000', '"00:00:00.000001"'],
  ['4c 0100000000000000', '"1970-01-01T00:00:00.000000001"'],
  ['50 00112233445566778899aabbccddeeff', '"00112233-4455-6677-8899-aabbccddeeff"'],
  ['03 02 000103 04 0578', '[true,"x"]'],
  ['17 01000000 0000 0100 00', '[null]'],
  ['02 02 0100 020003 0c07 04', '{"a":true,"b":7}'],
  ['56 01000000 0100 0000 0100 08', '{"a":false}'],
])('reads the variant %s as %s', (hex, text) => {
  expect(valueText(bytes(hex), keysOf(bytes(METADATA)))).toBe(text);
});

it.each([
  ['7c', /unknown type 31/],
  ['40 09000000 61', /ends too soon/],
  ['13 ffffffff 00', /ends too soon/],
  ['02 01 05 0001 00', /key that it does not have/],
])('refuses the variant %s', (hex, reason) => {
  expect(() => valueText(bytes(hex), keysOf(bytes(METADATA)))).toThrow(reason);
});

const PLAIN = `{metadata: ${blob(METADATA)}, value: ${blob('02 02 0100 020003 0c07 04')}}`;
const SHREDDED = `{metadata: ${blob(METADATA)}, value: ${blob('02 01 01 0001 04')},
  typed_value: {b: {value: NULL::BLOB, typed_value: 7.00}, missing: {value: NULL::BLOB, typed_value: NULL::INTEGER}}}`;
const ANNOTATED = `{b: 7, a: true}::VARIANT`;
const TEXT = '{"a":true,"b":7}';

it('gives a variant as the same JSON however it is stored', async () => {
  const f = await fixture(
    { derive: { b: `(v->>'b')::INTEGER` } },
    { id: 'integer', v: 'variant', s: struct(field('w', 'variant')) },
  );
  f.table.protocol = { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: ['variantType', 'variantShredding'] };
  f.table.alter();
  for (const [id, value] of [PLAIN, SHREDDED, ANNOTATED].entries())
    await f.table.append(`SELECT id, CASE WHEN id < 5 THEN ${value} END AS v FROM (VALUES (${id}), (${id + 5})) t(id)`);
  await f.table.append(`SELECT 9 AS id, {w: ${SHREDDED}} AS s`);
  await f.pass();
  expect(await f.rows()).toEqual([
    ...[0, 1, 2].map((id) => [id, TEXT, null, 7]),
    ...[5, 6, 7].map((id) => [id, null, null, null]),
    [9, null, `{"w":${TEXT}}`, null],
  ]);
  await f.table.append(`SELECT 10 AS id, {metadata: ${blob(METADATA)}, value: ${blob('7c')}} AS v`);
  expect((await f.attempt()).error).toMatch(/variant cannot be read: .*unknown type/);
});

it("turns the bytes that an earlier release left in Gold into JSON, and keeps an append target's rows", async () => {
  const asBytes = struct(field('metadata', 'binary'), field('value', 'binary'));
  const f = await fixture({ targets: [{ ...GOLD, mode: 'append' }] }, { id: 'integer', v: asBytes });
  await f.table.append(`SELECT 1 AS id, ${PLAIN} AS v`);
  await f.pass();
  f.table.alter({ id: 'integer', v: 'variant' });
  await f.table.append(`SELECT 2 AS id, ${PLAIN} AS v`);
  await f.pass();
  expect((await f.delta()).map(({ v }) => v)).toEqual([TEXT, TEXT]);
});

it('keeps every digit of variants in lists and maps', async () => {
  const columns = {
    id: 'integer',
    list: { type: 'array', elementType: 'variant' },
    map: { type: 'map', keyType: 'string', valueType: struct(field('n', 'integer'), field('v', 'variant')) },
  };
  const f = await fixture({}, columns);
  const decimal = `{metadata: ${blob(METADATA)}, value: ${blob('24 12 15cd5b0715cd5b07')}}`;
  await f.table.append(
    `SELECT 1 AS id, [${decimal}, NULL] AS list, MAP {'"': {n: 1, v: ${decimal}}, 'none': NULL} AS map`,
  );
  await f.table.append(`SELECT 2 AS id, list_filter([${decimal}], lambda item: false) AS list`);
  await f.pass();
  const digits = `0.${0x075bcd15075bcd15n}`;
  expect(await f.rows()).toEqual([
    [1, `[${digits},null]`, String.raw`{"\"":{"n":1,"v":${digits}},"none":null}`],
    [2, '[]', null],
  ]);
});

it('reads annotated and plain variants whose files look alike', async () => {
  const f = await fixture({}, { id: 'integer', v: 'variant' });
  await f.table.append(`SELECT 1 AS id, ${ANNOTATED} AS v`, undefined, `SHREDDING {v: 'INTEGER'}`);
  await f.table.append(`SELECT 2 AS id, struct_insert(${PLAIN}, typed_value := NULL::INTEGER) AS v`);
  await f.pass();
  expect(await f.rows()).toEqual([1, 2].map((id) => [id, TEXT]));
});
