/**
 * Proves that keys do not repeat, more quickly than grouping by them would. Each key sets one bit in a word, so a word
 * with fewer bits than rows has a repeat or a NULL. Whole numbers share a word with their neighbours, which for dense
 * keys takes a fifth of the time and memory. Any other key has a word to itself, by its hash.
 */

import { DuckDBTypeId } from '@duckdb/node-api';
import { type Column, namesOf } from '../workspace/relation.js';
import { nameList, anyNull } from '../workspace/sql.js';

const BITS_PER_WORD = 32;

export interface KeyMarks {
  /** SQL for those of a row. The bit is NULL for a key with a NULL. */
  word: string;
  bit: string;
  /** A table of every `bit` that a key can have. */
  allBits: string;
  /** The `word`, `bits` and number `n` of some rows. A word may have several entries. */
  tally(rows: string): string;
  /** A query for each `word` of a tally that may hide a repeat. */
  wordsWithRepeats(tally: string): string;
}

export function keyMarks(key: Column[]): KeyMarks {
  const [first, second] = key;
  const names = namesOf(key);
  const isNumber =
    !second && (first?.type.typeId === DuckDBTypeId.BIGINT || first?.type.typeId === DuckDBTypeId.INTEGER);
  const list = nameList(names);
  const [word, bit] = isNumber
    ? [`${list} >> ${Math.log2(BITS_PER_WORD)}`, `1::BIGINT << (${list} & ${BITS_PER_WORD - 1})`]
    : [`hash(${list})`, `CASE WHEN NOT ${anyNull(names)} THEN 1::BIGINT END`];
  return {
    word,
    bit,
    allBits: `(SELECT 1::BIGINT << range AS bit FROM range(${isNumber ? BITS_PER_WORD : 1}))`,
    tally: (rows) =>
      isNumber
        ? `(SELECT ${word} AS word, bit_or(${bit}) AS bits, count(*) AS n FROM ${rows} GROUP BY 1)`
        : `(SELECT ${word} AS word, ${bit} AS bits, 1 AS n FROM ${rows})`,
    wordsWithRepeats: (tally) =>
      isNumber
        ? `SELECT word FROM ${tally} GROUP BY word HAVING bit_count(bit_or(bits)) IS DISTINCT FROM sum(n)`
        : `SELECT word FROM (SELECT CASE WHEN bits = 1 THEN word END AS word FROM ${tally}) GROUP BY word HAVING count(*) > 1 OR word IS NULL`,
  };
}
