import { MODE_RULES } from '../../../definition/targets.js';
import { messageOf } from '../../../errors.js';
import type { TaggedFile } from '../../../storage/storage.js';
import type { Relation } from '../../../workspace/relation.js';
import type { Journal } from '../../journal/journal.js';
import type { Rejection, UpdateNotes } from '../../source.js';
import { fingerprintOf, readFingerprints } from './cleared-deliveries.js';
import { CLEARED, seenMs, type Deliveries } from './deliveries.js';
import { fetchFile, isSameContent, type FetchedFile, type Landing } from './fetch-file.js';
import type { FileKeys } from './file-keys.js';
import type { Delivery } from './file-ledger.js';
import { oldestFirst } from './landing.js';
import { LaterKeys } from './later-keys.js';
import { UnreadableFile } from '../limits.js';
import { writeMemory } from '../memory.js';
import { noticesOf } from '../notices.js';
import { FileContents } from '../read-file.js';
import { withMemory, type ReadingRules } from '../reading-rules.js';
import { requireSameSeries } from './snapshot-folders.js';
import { Staging } from '../staging.js';
import { storeRows } from './store-rows.js';

/** While fewer files wait, each is a version of its own. A commit costs far more than reading a small file. */
const BATCH_FROM_FILES = 10;
const MAX_BATCH_FILES = 1000;
const MAX_BATCH_BYTES = 2 ** 25;
const MAX_NOTICES = 20;

/** A file of the queue, as far as it has been read. */
interface Taken {
  file: TaggedFile;
  /** Undefined if it has gone or changed since it was listed. */
  fetched?: Pick<FetchedFile, 'contentHash' | 'isUnchanged' | 'linesRead'>;
  /** Undefined if there is nothing new in it. */
  contents?: { rowCount: number; skippedLines: number; tableCount: number };
  /** Set if it was stored long ago, and its record has been cleared: its place in time. */
  storedAt?: string;
  notices: string[];
}

interface Batch {
  taken: Taken[];
  staging: Staging;
  /** With what the files have shown. */
  rules: ReadingRules;
  tableCount: number;
}

export interface IntakeParts {
  landing: Landing;
  journal: Journal;
  deliveries: Deliveries;
  listed: TaggedFile[];
  notes: UpdateNotes;
  /** Content that is stored already is read again, at its old place in time. */
  rereads?: boolean;
}

/** Takes files into the journal, in one transaction with the records of their deliveries. */
export class Intake {
  private readonly laterKeys: LaterKeys;
  /** How many of the next files are taken one by one, because they could not be stored together. */
  private singles = 0;
  private fingerprints: Set<string> | undefined;

  constructor(
    private readonly parts: IntakeParts,
    public rules: ReadingRules,
  ) {
    this.laterKeys = new LaterKeys(parts.landing, parts.journal, parts.listed);
  }

  /** Takes one or more files from the front of the queue. A refused one is taken alone, and is the caller's to record. */
  takeFrom(queue: TaggedFile[]): Promise<(Rejection & { refused: TaggedFile }) | undefined> {
    const { landing, journal } = this.parts;
    const { runtime } = journal.context;
    return landing.workspace.scope(async () => {
      const batch: Batch = { taken: [], staging: new Staging(landing.workspace), rules: this.rules, tableCount: 0 };
      let refusal: UnreadableFile | undefined;
      try {
        await this.fill(batch, queue);
        if (await this.store(batch)) return void queue.splice(0, batch.taken.length);
      } catch (error) {
        refusal = asRefusal(error);
        if (!refusal) {
          journal.rollBack();
          throw error;
        }
      }
      journal.rollBack();
      if (batch.taken.length > 1) return void (this.singles = batch.taken.length);
      const refused = queue.shift() as TaggedFile;
      return refusal && { refused, file: refused.name, error: runtime.redact(refusal.message) };
    });
  }

  private async fill(batch: Batch, queue: TaggedFile[]): Promise<void> {
    const isAlone = (file: TaggedFile): boolean => this.laterThan(file).length > 0 || file.size > MAX_BATCH_BYTES / 4;
    const [first] = queue as [TaggedFile];
    const mayGrow =
      this.singles-- <= 0 && queue.length >= BATCH_FROM_FILES && !this.rules.options.snapshot && !isAlone(first);
    await this.read(first, batch);
    let bytes = first.size;
    for (const file of mayGrow ? queue.slice(1, MAX_BATCH_FILES) : []) {
      if (isAlone(file) || (bytes += file.size) > MAX_BATCH_BYTES) return;
      try {
        await this.read(file, batch);
      } catch (error) {
        // Unless the batch has some of it already, it is met again at the front of the queue.
        if (asRefusal(error) && batch.taken.at(-1)?.file !== file) return;
        throw error;
      }
    }
  }

  /** For a file that has been met before as it is now: the stored deliveries that came after it. */
  private laterThan(file: TaggedFile): Delivery[] {
    const { deliveries } = this.parts;
    const earlier = deliveries.of(file);
    const hasOrder = this.rules.options.snapshot || this.parts.journal.context.pipeline.key.length > 0;
    return earlier && hasOrder ? deliveries.after(earlier) : [];
  }

  /** A snapshot that lands again after another one is the table again. */
  private isNew(file: TaggedFile, fetched: FetchedFile): boolean {
    const { deliveries, listed, rereads } = this.parts;
    const stored = deliveries.byPath.get(file.name);
    if (rereads || !stored || !isSameContent(fetched, stored.content_hash)) return true;
    const isNewest = (): boolean => listed.every((other) => other.name === file.name || oldestFirst(other, file) < 0);
    return this.rules.options.snapshot === true && deliveries.after(stored).length > 0 && isNewest();
  }

  /** For a file that has come back after its record was cleared: a time before all that still have one. */
  private async storedLongAgoAt(file: TaggedFile, { contentHash }: FetchedFile): Promise<string | undefined> {
    const { journal, deliveries } = this.parts;
    const cleared = deliveries.byPath.get(CLEARED);
    if (!cleared || deliveries.byPath.has(file.name)) return undefined;
    this.fingerprints ??= await readFingerprints(journal);
    if (!this.fingerprints.has(fingerprintOf(file.name, contentHash))) return undefined;
    return new Date(Math.min(file.modifiedMs, seenMs(cleared) - 1)).toISOString();
  }

  private async read(file: TaggedFile, batch: Batch): Promise<void> {
    const { landing, journal, deliveries, rereads } = this.parts;
    const { runtime, pipeline } = journal.context;
    runtime.log.progress(`${pipeline.name}: reading ${file.name}`);
    const found = await fetchFile(landing, file, rereads ? null : deliveries.byPath.get(file.name)?.content_hash);
    const fetched = found && {
      contentHash: found.contentHash,
      isUnchanged: found.isUnchanged,
      linesRead: found.linesRead,
    };
    const notices = found?.hasOpenLine ? ['its last line has no line end yet, and waits.'] : [];
    if (!found || !this.isNew(file, found)) return void batch.taken.push({ file, fetched, notices });
    const storedAt = await this.storedLongAgoAt(file, found);
    if (storedAt) {
      notices.push('it was stored long ago, so it does not count again. To let it count, land it under another name.');
      return void batch.taken.push({ file, fetched, storedAt, notices });
    }
    if (landing.source.snapshot) requireSameSeries(file, deliveries, landing.source.pattern);

    const { tables, rules, staging, rowCount } = await FileContents.read(
      landing.workspace,
      found,
      batch.rules,
      batch.tableCount,
    );
    notices.push(...new Set(tables.flatMap((table) => noticesOf(table, batch.rules))));
    const skippedLines = tables.reduce((sum, table) => sum + table.skippedLines, 0);
    batch.taken.push({ file, fetched, notices, contents: { rowCount, skippedLines, tableCount: tables.length } });
    batch.rules = rules;
    batch.tableCount += tables.length;
    await batch.staging.addAll(staging, rules);
  }

  /** False if nothing was stored, because a file has changed or the files have to be stored one by one. */
  private async store(batch: Batch): Promise<boolean> {
    const { journal, deliveries } = this.parts;
    const { context } = journal;
    const { taken, tableCount } = batch;
    const [first] = taken as [Taken];
    const later = this.laterThan(first.file);
    const { snapshot } = this.rules.options;
    const rules = withMemory(batch.rules, { ...batch.rules.memory, hasReplacedFiles: this.hasReplacedFiles(batch) });
    const hasRows = snapshot
      ? tableCount > 0 && rules.memory.columns.length > 0 && later.length === 0
      : taken.some(({ contents }) => contents?.rowCount);
    if (snapshot && later.length > 0) first.notices.push('a later snapshot is stored, so its rows are not.');

    const keysOfLaterFiles = async (fileKeys: FileKeys, keys: Relation): Promise<Relation> => {
      const known = await this.laterKeys.of(later, fileKeys, rules);
      if (known) return known;
      first.notices.push(
        'a later file is gone, so only the keys that were not stored yet were taken from it. To let all its rows count, land it under another name.',
      );
      return fileKeys.keysOf(await fileKeys.heldRows(await journal.rows(), keys));
    };
    if (hasRows) {
      const isStored = await storeRows(context, await journal.rows(), {
        rows: await batch.staging.rows(rules),
        tableCount,
        rules,
        mayJoinVersions:
          taken.length === 1 || context.pipeline.targets.every(({ mode }) => !MODE_RULES[mode].seesEveryVersion),
        keysOfLaterFiles: later.length > 0 ? keysOfLaterFiles : undefined,
      });
      if (!isStored) return false;
    }
    if (taken.some(({ fetched }) => fetched && !fetched.isUnchanged())) return false;

    const record = (version: number | null): Promise<void> =>
      deliveries.save(taken.flatMap((one) => this.recordOf(one, version) ?? []));
    if (!hasRows) await record(null);
    else {
      await journal.commit(undefined, async (version) => {
        await writeMemory(journal, rules.memory);
        await record(version);
      });
      this.rules = rules;
    }
    this.report(taken);
    return true;
  }

  private hasReplacedFiles({ taken, rules }: Batch): boolean {
    const { deliveries, rereads } = this.parts;
    const replaces = ({ file, fetched, contents }: Taken): boolean =>
      contents !== undefined &&
      fetched?.linesRead === undefined &&
      Number(deliveries.byPath.get(file.name)?.row_count) > 0;
    return rules.memory.hasReplacedFiles || (!rereads && taken.some(replaces));
  }

  private recordOf({ file, fetched, contents, storedAt }: Taken, version: number | null): Delivery | undefined {
    const { deliveries } = this.parts;
    const earlier = deliveries.byPath.get(file.name);
    if (!fetched) return undefined;
    if (storedAt) return deliveries.recordOf(file, { content_hash: fetched.contentHash, seen_at: storedAt });
    if (!contents) return deliveries.recordOf(file, earlier && { seen_at: earlier.seen_at });
    const rowsBefore = fetched.linesRead === undefined ? 0 : Number(earlier?.row_count);
    return deliveries.recordOf(file, {
      content_hash: fetched.contentHash,
      row_count: rowsBefore + contents.rowCount,
      source_version: version,
    });
  }

  private report(taken: Taken[]): void {
    const { notes } = this.parts;
    for (const { file, contents, notices } of taken) {
      notes.skippedLines += contents?.skippedLines ?? 0;
      notes.notices.push(
        ...notices.map((notice) => `${file.name}: ${notice}`).slice(0, Math.max(0, MAX_NOTICES - notes.notices.length)),
      );
    }
  }
}

/** A file that exhausts the memory would do so in every pass, and hold up the files after it. */
function asRefusal(error: unknown): UnreadableFile | undefined {
  if (error instanceof UnreadableFile) return error;
  if (!/^Out of Memory Error/.test(messageOf(error))) return undefined;
  return new UnreadableFile(
    'it needs more memory than a pass has. Split it, or raise MEMORY_LIMIT_MB and run with --full.',
  );
}
