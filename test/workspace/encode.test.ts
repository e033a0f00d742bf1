import { expect, it, onTestFinished } from 'vitest';
import { encodeAll } from '../../src/workspace/encode.js';
import { Workspace } from '../../src/workspace/workspace.js';

it.each([
  [`[0.1, 'nan', 'inf', '-inf', NULL, 2 ^ 81]::DOUBLE[]`, [0.1, 'NaN', 'Infinity', '-Infinity', null, 2 ** 81]],
  [`0.1::FLOAT`, Math.fround(0.1)],
  [`'nan'::DOUBLE`, 'NaN'],
  [`9007199254740993::BIGINT`, '9007199254740993'],
  [`'{"a": 1}'::JSON`, '{"a": 1}'],
  [`'"é' || chr(0) || chr(10) || '\\😀'`, '"é\0\n\\😀'],
  [`{a: 'inf'::DOUBLE, b: {c: true, d: NULL::TEXT}}`, { a: 'Infinity', b: { c: true, d: null } }],
  [`MAP {1: 1.5::DOUBLE}`, [{ key: 1, value: 1.5 }]],
  [`NULL::DOUBLE`, null],
])('gives %s exactly, also in a column called __proto__', async (value, expected) => {
  const workspace = await Workspace.open();
  onTestFinished(() => workspace.close());
  const rows = await encodeAll(workspace, await workspace.view(`SELECT ${value} AS __proto__`));
  expect(rows.map(Object.entries)).toEqual([[['__proto__', expected]]]);
});
