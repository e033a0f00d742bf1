import { createHash } from 'node:crypto';

export function seeded(seed) {
  let draws = 0;
  const below = (count) => createHash('md5').update(`${seed} ${draws++}`).digest().readUInt32LE() % count;
  return { below, pick: (items) => items[below(items.length)], oneIn: (count) => below(count) === 0 };
}
