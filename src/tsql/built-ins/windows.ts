/** OVER, and the functions that exist only with it. */
import type { Parser } from '../parser.js';
import { lowerWindowOrder } from '../queries/ordering.js';
import { equalityKey } from '../values/collations.js';
import { asInteger, convert } from '../values/conversions.js';
import { BIGINT, FLOAT } from '../values/types.js';
import { typed, type Value } from '../values/value.js';

/** The fewest and the most arguments of each. */
export const WINDOW_FUNCTIONS = new Map<string, [number, number]>([
  ...['ROW_NUMBER', 'RANK', 'DENSE_RANK', 'PERCENT_RANK', 'CUME_DIST'].map((name): [string, [number, number]] => [
    name,
    [0, 0],
  ]),
  ['NTILE', [1, 1]],
  ['LAG', [1, 3]],
  ['LEAD', [1, 3]],
  ['FIRST_VALUE', [1, 1]],
  ['LAST_VALUE', [1, 1]],
]);
const FRAME_WORDS = ['BETWEEN', 'AND', 'UNBOUNDED', 'PRECEDING', 'FOLLOWING', 'CURRENT ROW'];

/** Lowers what follows the arguments. */
export function lowerWindowFunction(parser: Parser, name: string, [first, offset, fallback]: Value[]): Value {
  const nulls = parser.acceptAny('IGNORE NULLS', 'RESPECT NULLS') ?? '';
  const over = lowerOver(parser, name);
  if (!first) return typed(`${name}() ${over}`, name === 'PERCENT_RANK' || name === 'CUME_DIST' ? FLOAT : BIGINT);
  if (name === 'NTILE') return typed(`ntile(${asInteger(first).sql}) ${over}`, BIGINT);
  if (offset?.literal?.startsWith('-'))
    parser.fail(`the offset of ${name} cannot be negative. Swap LAG and LEAD instead.`);
  const values = [first, offset && asInteger(offset), fallback && convert(fallback, first.type)];
  return typed(`${name}(${values.flatMap((value) => value?.sql ?? []).join(', ')} ${nulls}) ${over}`, first.type);
}

export function lowerOver(parser: Parser, name: string): string {
  parser.expect('OVER');
  if (parser.scope) parser.scope.needsAllRows = true;
  return parser.parenthesized(() => {
    const parts: string[] = [];
    if (parser.accept('PARTITION', 'BY'))
      parts.push('PARTITION BY', parser.list(() => equalityKey(parser.grammar.value(parser))).join(', '));
    if (parser.at('ORDER')) parts.push(lowerWindowOrder(parser), lowerFrame(parser, name));
    else if (WINDOW_FUNCTIONS.has(name) || parser.at('ROWS') || parser.at('RANGE'))
      parser.fail(`this OVER of ${name} needs an ORDER BY. Add one, or ORDER BY (SELECT NULL) for any order.`);
    return `OVER (${parts.join(' ')})`;
  });
}

function lowerFrame(parser: Parser, name: string): string {
  const unit = parser.acceptAny('ROWS', 'RANGE');
  if (!unit) return '';
  if (WINDOW_FUNCTIONS.has(name) && !name.endsWith('_VALUE')) parser.fail(`${name} takes no ${unit}. Remove it.`);
  const words = [unit];
  while (!parser.at(')')) {
    const word = parser.acceptAny(...FRAME_WORDS);
    if (!word && unit === 'RANGE') parser.fail('RANGE takes only UNBOUNDED and CURRENT ROW. Use ROWS.');
    words.push(word ?? parser.integer());
  }
  return words.join(' ');
}
