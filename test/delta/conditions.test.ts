import { afterAll, expect, it } from 'vitest';
import { parseCondition } from '../../src/delta/write/rules/spark-condition.js';
import { textLimits } from '../../src/delta/write/rules/text-limits.js';
import { Workspace } from '../../src/workspace/workspace.js';
import { CONDITION_FIELDS, CONDITION_ROW, CONDITIONS } from '../support/conditions.js';
import { field, struct } from '../support/delta-schema.js';

const workspace = await Workspace.open();
afterAll(() => workspace.close());

it.each(CONDITIONS)('evaluates %s as %s', async (text, expected) => {
  const sql = parseCondition(text, CONDITION_FIELDS).sql((column) => CONDITION_ROW[column].duckDb);
  expect(await workspace.row(`SELECT ${sql} AS holds`)).toEqual({ holds: expected });
});

it.each([
  ['id / 2 > 1', '/'],
  [`tag RLIKE 'a'`, 'RLIKE'],
  [`id = '1'`, 'a mix of types'],
  [`day > 'yesterday'`, 'a mix of types'],
  ['id', 'a mix of types'],
  [`"tag" = 'a'`, '"tag"'],
  [`tag = '\\u0041'`, '\\u'],
  [`read_text('x') = 'a'`, 'read_text'],
  ['id > 0; SELECT 1', ';'],
  ['other > 0', 'other'],
  ['s.other > 0', 's'],
  ['(id > 0', 'its end'],
])('refuses %s at %s', (text, part) => {
  expect(() => parseCondition(text, CONDITION_FIELDS)).toThrow(expect.objectContaining({ message: part }));
});

const list = (elementType) => ({ type: 'array', elementType });

it.each([
  ['string', undefined, [undefined]],
  ['string', 'varchar(3)', [3]],
  [
    { type: 'map', keyType: list('decimal(9,2)'), valueType: 'string' },
    'map<array<decimal(9,2)>,char(2)>',
    [undefined, 2],
  ],
  [
    struct(field('a:char(1),b', 'string'), field('s', struct(field('l', list('string')))), field('z', 'string')),
    'struct<a:char(1),b:string,s:struct<l:array<varchar(4)>>,z:char(5)>',
    [undefined, 4, 5],
  ],
])('finds the lengths in %j, declared as %s', (type, declared, limits) => {
  expect(textLimits(field('c', type, { __CHAR_VARCHAR_TYPE_STRING: declared }))).toEqual(limits);
});
