import { createHash } from 'node:crypto';

/** The id under which state holds a text. It is part of the stored format. */
export function idOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}
