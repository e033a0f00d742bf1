import { field, struct } from './delta-schema.js';

/** One row, with each value in the SQL of both engines. */
export const CONDITION_ROW = {
  id: { type: 'byte', duckDb: '127::TINYINT', spark: '127Y' },
  tag: { type: 'string', duckDb: `'it''s 5%'`, spark: `"it's 5%"` },
  'no value': { type: 'integer', duckDb: 'NULL::INTEGER', spark: 'int(NULL)' },
  share: { type: 'float', duckDb: '0.1::FLOAT', spark: 'float(0.1)' },
  day: { type: 'date', duckDb: `DATE '2024-02-29'`, spark: `DATE '2024-02-29'` },
  s: { type: struct(field('a', 'string')), duckDb: `{a: ' é '}`, spark: `named_struct('a', ' é ')` },
};

export const CONDITION_FIELDS = Object.entries(CONDITION_ROW).map(([name, { type }]) => field(name, type));

/** Conditions as Spark stores them, with what they give for that row. The Spark suite asks Spark itself. */
export const CONDITIONS: [string, boolean | null][] = [
  ['ID >= 0 AND id <> - 5 and id != 1.5e1', true],
  ['id + 1 * 2 = 129L', true],
  ['- id % 2 == - 1', true],
  ['NOT id < 0 OR id < 0 AND false', true],
  ['id NOT BETWEEN 1 AND 127 OR NOT true', false],
  ['`no value` > 0', null],
  ['`no value` <=> NULL AND ( `no value` > 0 ) IS NOT true', true],
  ['id NOT IN ( 1 , NULL )', null],
  ['coalesce ( `no value` , 3 ) = abs ( - 3 )', true],
  [String.raw`tag IN ( 'it\'s 5%' , "b" )`, true],
  [String.raw`tag LIKE '_t%\%' AND tag NOT LIKE 'I%'`, true],
  [`upper ( tag ) < lower ( tag )`, true],
  ['share = 0.1', false],
  ['share > 0.1D AND NOT isnan ( share )', true],
  [`day > '2024-02-28' AND day < TIMESTAMP '2024-02-29 00:00:01' AND year ( day ) = 2024`, true],
  [`day IN ( DATE '2024-02-29' )`, true],
  ['s IS NOT NULL AND length ( trim ( s . a ) ) = 1', true],
];
