import type { FilesSourceDefinition } from '../../../definition/sources/files.js';
import { DELIVERIES } from '../../../state/layouts.js';
import type { TaggedFile } from '../../../storage/storage.js';
import type { Journal } from '../../journal/journal.js';
import { FileLedger, type Delivery } from './file-ledger.js';
import { rulesHash } from '../reading-rules.js';

/** The path of one record that stands for all that have been cleared. A hidden name is never that of a delivery. */
export const CLEARED = '.files removed long ago';

/** A delivery's place in time. Databases return the time in UTC, with or without saying so. */
export function seenMs({ seen_at: time }: Delivery): number {
  return Date.parse(`${time.replace(/Z$/, '')}Z`);
}

/** In place of the hash of the rules, for a file that only repeats a delivery. It has that delivery's `seen_at`. */
export const COPY = 'copy';

export function isCopy(delivery: Delivery): boolean {
  return delivery.rules_hash === COPY;
}

/** When the file was written, which the tag of a local file tells. */
export function modifiedMsOf({ tag }: Delivery): number | undefined {
  const [, ms] = /^\d+-([\d.]+)-[\d.]+$/.exec(tag) ?? [];
  return ms === undefined ? undefined : Number(ms);
}

export function hasStoredRows({ row_count: count }: Delivery): boolean {
  return Number(count) > 0;
}

export type ByContent = Map<string, Delivery[]>;

export function addByContent(byContent: ByContent, delivery: Delivery): void {
  const [hash] = delivery.content_hash?.split(':') ?? [];
  if (!hash || delivery.path === CLEARED) return;
  if (!byContent.get(hash)?.push(delivery)) byContent.set(hash, [delivery]);
}

/** What has become of each landed path. */
export class Deliveries {
  /** By content hash: every record of this pass, also one whose path has had other content since. */
  readonly byContent: ByContent = new Map();
  private lastMs = 0;
  private readonly rulesHash: string;

  private constructor(
    private readonly journal: Journal,
    source: FilesSourceDefinition,
    private readonly ledger: FileLedger<Delivery>,
    readonly byPath: Map<string, Delivery>,
  ) {
    this.rulesHash = rulesHash(journal.context.pipeline, source);
    for (const delivery of byPath.values()) this.index(delivery);
  }

  static async read(journal: Journal, source: FilesSourceDefinition): Promise<Deliveries> {
    const ledger = new FileLedger<Delivery>(journal.context, DELIVERIES, journal.id);
    return new Deliveries(journal, source, ledger, await ledger.read());
  }

  /** The record of the file as it is now, if it has been read or refused. */
  of({ name, tag }: TaggedFile): Delivery | undefined {
    const delivery = this.byPath.get(name);
    return delivery?.tag === tag ? delivery : undefined;
  }

  isDue(file: TaggedFile, retriesAll = false): boolean {
    const delivery = this.of(file);
    return !delivery || (delivery.error !== null && (retriesAll || delivery.rules_hash !== this.rulesHash));
  }

  /** Those whose content was stored, oldest first. A copy follows its original. */
  stored(afterMs = -Infinity): Delivery[] {
    const stored = [...this.byPath.values()].filter((each) => each.content_hash !== null && seenMs(each) > afterMs);
    return stored.sort((a, b) => seenMs(a) - seenMs(b) || Number(isCopy(a)) - Number(isCopy(b)));
  }

  /** Those that are stored and came after this one, oldest first. */
  after(delivery: Delivery): Delivery[] {
    return this.stored(seenMs(delivery)).filter((other) => other.error === null);
  }

  /** A place in time after all others. */
  nextTime(): string {
    this.lastMs = Math.max(this.lastMs + 1, Math.floor(this.journal.context.runtime.now()));
    return new Date(this.lastMs).toISOString();
  }

  /** A record to `save`. Unless the file is as it was, or `outcome` says otherwise, it comes after all others. */
  recordOf(file: TaggedFile, outcome?: Partial<Delivery>): Delivery {
    const { pipeline } = this.journal.context;
    return {
      ...{ content_hash: null, row_count: null, source_version: null, ...this.byPath.get(file.name) },
      ...{ path: file.name, tag: file.tag, error: null, pipeline: pipeline.name, rules_hash: this.rulesHash },
      seen_at: this.of(file)?.seen_at ?? this.nextTime(),
      ...outcome,
    };
  }

  async remove(paths: string[]): Promise<void> {
    if (!this.journal.isDry) await this.ledger.remove(paths);
    for (const path of paths) this.byPath.delete(path);
    this.byContent.clear();
    for (const delivery of this.byPath.values()) this.index(delivery);
  }

  async save(records: Delivery[]): Promise<void> {
    if (!this.journal.isDry) await this.ledger.write(...records);
    for (const record of records) {
      this.byPath.set(record.path, record);
      this.index(record);
    }
  }

  private index(delivery: Delivery): void {
    this.lastMs = Math.max(this.lastMs, seenMs(delivery));
    addByContent(this.byContent, delivery);
  }
}
