/** An invented process plant: a register of similar names, and tags that write them as control systems do. */

const KINDS = ['PT', 'TT', 'FT', 'LT', 'PIC', 'TIC', 'FIC', 'KB', 'PA', 'XV'];
const SIGNALS = [':X.Value', ':Loop Block:SP', '.PV', '_ALM', ':Q.Value'];

const SPELLINGS = [
  (name, signal) => `OST_${name}${signal}`,
  (name, signal) => `OST_${name.replaceAll('-', '_')}_03${signal}`,
  (name, signal) => `${name.replaceAll('-', '')}${signal}`,
  (name) => name.toLowerCase().replace(/^(\d+)-(.*)/, '$2_$1'),
];

/** Each loop has five instruments, of which the last is a part of the one before. */
function nameAt(index) {
  const loop = Math.floor(index / 5);
  const kind = KINDS[(loop + 3 * Math.min(index % 5, 3)) % KINDS.length];
  return `${10 + (loop % 40)}-${kind}-${1000 + Math.floor(loop / 40)}${index % 5 === 4 ? '-M02' : ''}`;
}

/** The first instrument of a loop is the parent of the others, but for the part. A name with no parent is left out. */
function parentsOf(all, listed) {
  const pairs = all.map((name, index) => [name, all[index - (index % 5 === 4 ? 1 : index % 5)]]);
  return new Map(pairs.filter(([name, parent]) => name !== parent && listed.has(name) && listed.has(parent)));
}

/** `count` names and `count` tags. The asset of one tag in eleven is missing from the register, and is null. */
export function plantTags(count) {
  const all = Array.from({ length: Math.ceil(count * 1.1) + 1 }, (_, index) => nameAt(index));
  const isListed = (index) => index % 11 !== 10;
  const tags = all.slice(0, count).map((name, index) => ({
    tag: SPELLINGS[index % SPELLINGS.length](name, SIGNALS[Math.floor(index / 7) % SIGNALS.length]),
    asset: isListed(index) ? name : null,
  }));
  const names = all.filter((_, index) => isListed(index)).slice(0, count);
  return { names, tags, parents: parentsOf(all, new Set(names)) };
}
