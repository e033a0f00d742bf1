import type { Parser } from '../parser.js';
import { sortKey } from '../values/collations.js';
import type { Value } from '../values/value.js';

/** The keys of the ORDER BY ahead, which `readKey` reads. Empty if all are constant. NULL is the lowest value. */
export function lowerSortKeys(parser: Parser, readKey: () => Value): string {
  parser.expect('ORDER', 'BY');
  const keys = parser.list(() => {
    const value = readKey();
    const direction = parser.acceptAny('ASC', 'DESC') === 'DESC' ? 'DESC NULLS LAST' : 'ASC NULLS FIRST';
    return value.literal !== undefined || value.type.family === 'null' ? [] : `${sortKey(value)} ${direction}`;
  });
  return keys.flat().length > 0 ? `ORDER BY ${keys.flat().join(', ')}` : '';
}

/** The ORDER BY of a window or of WITHIN GROUP. */
export function lowerWindowOrder(parser: Parser): string {
  return lowerSortKeys(parser, () => {
    if (parser.peek()?.kind === 'number' && [',', ')', 'ASC', 'DESC'].includes(parser.syntax(1)))
      parser.fail('this ORDER BY takes no number for a column. Name the column, or write (SELECT NULL) for any order.');
    return parser.grammar.value(parser);
  });
}
