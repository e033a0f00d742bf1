/** Tells a file that was moved, renamed, copied or rotated from a new delivery that has the same bytes. */
import type { TaggedFile } from '../../../storage/storage.js';
import { isCopy, modifiedMsOf, type ByContent, type Deliveries } from './deliveries.js';
import { isEventFile } from './event-files.js';
import { hasContent, type FetchedFile, type Landing } from './fetch-file.js';
import type { Delivery } from './file-ledger.js';
import { storedStarts } from './growing.js';
import { isNamedAfter, isSameSeries } from './names.js';

/** A delivery that a file repeats. With `lines`, the file goes on after that many of its lines. */
export interface Repeated {
  delivery: Delivery;
  lines?: number;
}

/** Of a growing file: the bytes that were stored. */
function lengthOf({ content_hash: hash }: Delivery): number {
  return Number(hash?.split(':')[1]);
}

export class Copies {
  private readonly listed: Map<string, TaggedFile>;

  constructor(
    private readonly landing: Landing,
    private readonly deliveries: Deliveries,
    listed: TaggedFile[],
  ) {
    this.listed = new Map(listed.map((file) => [file.name, file]));
  }

  /** What is stored of the file already, under its own path or another. `pending` are about to be stored. */
  async repeatedBy(file: TaggedFile, fetched: FetchedFile, pending: ByContent): Promise<Repeated | undefined> {
    const { byPath, byContent } = this.deliveries;
    const own = byPath.get(file.name);
    const deliveryOf = (hash: string): Delivery | undefined => {
      if (own?.content_hash?.startsWith(hash)) return own;
      const sameContent = [...(byContent.get(hash) ?? []), ...(pending.get(hash) ?? [])];
      return this.originalOf(file, sameContent, own);
    };
    const whole = deliveryOf(fetched.hash);
    if (whole || !this.landing.source.growing) return whole && { delivery: whole };

    // A copy of a log that has grown since.
    for (const log of [...byPath.values(), ...[...pending.values()].flat()]) {
      const listed = lengthOf(log) > fetched.size && this.listed.get(log.path);
      if (listed && log !== own && isNamedAfter(file.name, log.path) && !this.landing.source.fileColumn)
        if (await hasContent(this.landing, listed, fetched.contentHash)) return { delivery: log };
    }
    const logs = [...byContent.values(), ...pending.values()]
      .flat()
      .filter((each) => each === own || lengthOf(each) < fetched.size);
    for (const { hash, lines } of await storedStarts(
      fetched,
      logs.flatMap((each) => each.content_hash ?? []),
      this.landing.source.encoding,
    )) {
      const delivery = deliveryOf(hash);
      if (delivery) return { delivery, lines };
    }
    return undefined;
  }

  /** Which of the deliveries with its content the file is a copy of. `own` is the record of its path. */
  private originalOf(file: TaggedFile, sameContent: Delivery[], own: Delivery | undefined): Delivery | undefined {
    const { fileColumn, growing } = this.landing.source;
    if (isEventFile(file.name)) return undefined;
    const others = sameContent.filter(({ path }) => path !== file.name).reverse();
    const original = others.find((earlier) => {
      const hasLeft = this.listed.get(earlier.path)?.tag !== earlier.tag;
      if (hasLeft && modifiedMsOf(earlier) === file.modifiedMs) return true;
      return (
        (hasLeft || !fileColumn || file.name.endsWith(`/${earlier.path}`)) && isNamedAfter(file.name, earlier.path)
      );
    });
    // With fileColumn, another path gives other rows.
    if (original ?? fileColumn) return original;
    // The next export may well say what an earlier one said.
    const series = own && !growing ? [own, ...others] : others;
    return series.some((each) => !isCopy(each) && isSameSeries(file.name, each.path)) ? undefined : others[0];
  }
}
