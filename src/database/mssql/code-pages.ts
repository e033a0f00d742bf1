import iconv from 'iconv-lite';
import type { CodePage, StoredColumn } from '../../table/table.js';

const UTF_8 = 65001;
const FIRST_HIGH_BYTE = 0x80;
const FIRST_TRAIL_BYTE = 0x40;

const known = new Map<number, CodePage>();

function bytesFrom(first: number): number[] {
  return Array.from({ length: 0x100 - first }, (_, index) => first + index);
}

/** What `varchar` holds under a collation with this code page. Only ASCII is certain under one that is not known. */
export function charsetOf(codePage: number | null): StoredColumn['charset'] {
  if (codePage === UTF_8) return 'utf8';
  const encoding = `cp${codePage}`;
  if (!codePage || !iconv.encodingExists(encoding)) return { oneByte: '', twoBytes: '' };
  const characterOf = (...bytes: number[]): string => {
    const text = iconv.decode(Buffer.from(bytes), encoding);
    return text.length === 1 && text !== '\uFFFD' && text.charCodeAt(0) >= FIRST_HIGH_BYTE ? text : '';
  };
  if (!known.has(codePage)) {
    const high = bytesFrom(FIRST_HIGH_BYTE);
    const leads = high.filter((byte) => !characterOf(byte));
    known.set(codePage, {
      oneByte: high.map((byte) => characterOf(byte)).join(''),
      twoBytes: leads.flatMap((lead) => bytesFrom(FIRST_TRAIL_BYTE).map((trail) => characterOf(lead, trail))).join(''),
    });
  }
  return known.get(codePage);
}
