import { MODE_RULES } from '../../../definition/targets.js';
import { messageOf } from '../../../errors.js';
import type { TaggedFile } from '../../../storage/storage.js';
import type { Relation } from '../../../workspace/relation.js';
import type { Journal } from '../../journal/journal.js';
import type { Rejection, UpdateNotes } from '../../source.js';
import { fingerprintOf, readFingerprints } from './cleared-deliveries.js';
import { Copies, type Repeated } from './copies.js';
import {
  addByContent,
  CLEARED,
  COPY,
  hasStoredRows,
  isCopy,
  seenMs,
  type ByContent,
  type Deliveries,
} from './deliveries.js';
import { fetchFile, type FetchedFile, type Landing } from './fetch-file.js';
import type { FileKeys } from './file-keys.js';
import type { Delivery } from './file-ledger.js';
import { oldestFirst } from './landing.js';
import { LaterKeys } from './later-keys.js';
import { folderOfParts } from './names.js';
import { UnreadableFile } from '../limits.js';
import { writeMemory } from '../column-notes.js';
import { noticesOf } from '../notices.js';
import { FileContents } from '../read-file.js';
import { withMemory, type ReadingRules } from '../reading-rules.js';
import { partsOf, requireSameSeries, wereWrittenBefore } from './snapshots.js';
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
  /** Both are undefined if it has gone or changed since it was listed. */
  record?: Delivery;
  isUnchanged?(): boolean;
  /** Undefined if there is nothing new in it. */
  contents?: { rowCount: number; skippedLines: number };
  /** Its path had other rows, which can no longer be read again. */
  replacesFile?: boolean;
  notices: string[];
}

interface Batch {
  taken: Taken[];
  /** The records of `taken`, which a later file of the batch may repeat. */
  pending: ByContent;
  staging: Staging;
  /** With what the files have shown. */
  rules: ReadingRules;
  tableCount: number;
  nested: Set<string>;
}

export interface IntakeParts {
  landing: Landing;
  journal: Journal;
  deliveries: Deliveries;
  listed: TaggedFile[];
  notes: UpdateNotes;
  /** Content that is stored already is read again, at its old place in time. */
  rereads?: boolean;
  /** The paths that are known to be deliveries, and no copies. */
  originals?: Set<string>;
}

/** Takes files into the journal, in one transaction with the records of their deliveries. */
export class Intake {
  private readonly laterKeys: LaterKeys;
  private readonly copies: Copies;
  /** How many of the next files are taken one by one, because they could not be stored together. */
  private singles = 0;
  private fingerprints: Set<string> | undefined;

  constructor(
    private readonly parts: IntakeParts,
    public rules: ReadingRules,
  ) {
    this.laterKeys = new LaterKeys(parts.landing, parts.journal, parts.listed);
    this.copies = new Copies(parts.landing, parts.deliveries, parts.listed);
  }

  /** Takes one or more files from the front of the queue. Those of a refused delivery are the caller's to record. */
  takeFrom(queue: TaggedFile[]): Promise<(Rejection & { refused: TaggedFile[] }) | undefined> {
    const { landing, journal, listed } = this.parts;
    const { runtime } = journal.context;
    return landing.workspace.scope(async () => {
      const staging = new Staging(landing.workspace);
      const batch: Batch = {
        taken: [],
        pending: new Map(),
        staging,
        rules: this.rules,
        tableCount: 0,
        nested: new Set(),
      };
      let refusal: UnreadableFile | undefined;
      const { snapshot } = landing.source;
      const files = snapshot ? partsOf(queue[0] as TaggedFile, listed) : queue.slice(0, 1);
      try {
        await (snapshot ? this.fillWithSnapshot(batch, files) : this.fill(batch, queue));
        if (await this.store(batch))
          return void takeOut(
            queue,
            batch.taken.map(({ file }) => file),
          );
      } catch (error) {
        refusal = asRefusal(error);
        if (!refusal) {
          journal.rollBack();
          throw error;
        }
      }
      journal.rollBack();
      if (!snapshot && batch.taken.length > 1) return void (this.singles = batch.taken.length);
      const refused = takeOut(queue, files);
      const { name } = files[batch.taken.length] ?? (files[0] as TaggedFile);
      return refusal && { refused, file: name, error: runtime.redact(refusal.message) };
    });
  }

  private async fill(batch: Batch, queue: TaggedFile[]): Promise<void> {
    const isAlone = (file: TaggedFile): boolean => this.laterThan(file).length > 0 || file.size > MAX_BATCH_BYTES / 4;
    const [first] = queue as [TaggedFile];
    const mayGrow = this.singles-- <= 0 && queue.length >= BATCH_FROM_FILES && !isAlone(first);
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

  /** If any part is new, all are read. */
  private async fillWithSnapshot(batch: Batch, files: TaggedFile[]): Promise<void> {
    for (const file of files) await this.read(file, batch);
    if (!batch.taken.some(({ contents }) => contents)) return;
    for (const known of batch.taken.filter(({ contents }) => !contents)) {
      batch.taken.splice(batch.taken.indexOf(known), 1);
      await this.read(known.file, batch, true);
    }
  }

  /** For a file that has been met before as it is now: the stored deliveries that came after it. */
  private laterThan(file: TaggedFile): Delivery[] {
    const { deliveries } = this.parts;
    const earlier = deliveries.of(file);
    const hasOrder = this.rules.options.snapshot || this.parts.journal.context.pipeline.key.length > 0;
    return earlier && hasOrder ? deliveries.after(earlier) : [];
  }

  private async repeatedBy(file: TaggedFile, fetched: FetchedFile, { pending }: Batch): Promise<Repeated | undefined> {
    const { deliveries, listed, rereads, originals } = this.parts;
    if (rereads || originals?.has(file.name)) return undefined;
    const { snapshot } = this.rules.options;
    const repeated = await this.copies.repeatedBy(file, fetched, pending);
    const own = repeated?.delivery;
    if (!snapshot || own?.path !== file.name || isCopy(own) || deliveries.of(file)) return repeated;
    // A snapshot that lands again after another one is the table again.
    const isNewest = (): boolean => listed.every((other) => other.name === file.name || oldestFirst(other, file) < 0);
    return deliveries.after(own).length > 0 && isNewest() ? undefined : repeated;
  }

  private storedSnapshot(): Delivery | undefined {
    return this.parts.deliveries.stored().findLast((each) => !isCopy(each) && each.path !== CLEARED);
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

  private async read(file: TaggedFile, batch: Batch, isWanted = false): Promise<void> {
    const { landing, journal, deliveries } = this.parts;
    const { runtime, pipeline } = journal.context;
    runtime.log.progress(`${pipeline.name}: reading ${file.name}`);
    const fetched = await fetchFile(landing, file);
    const notices = fetched?.hasOpenLine ? ['its last line has no line end yet, and waits.'] : [];
    if (!fetched) return void batch.taken.push({ file, notices });
    const own = deliveries.byPath.get(file.name);
    const { delivery: earlier, lines } = (!isWanted && (await this.repeatedBy(file, fetched, batch))) || {};
    const replacesFile =
      own && hasStoredRows(own) && own.content_hash !== fetched.contentHash && earlier?.seen_at !== own.seen_at;
    const take = (outcome: Partial<Delivery>, contents?: Taken['contents']): void => {
      const record = deliveries.recordOf(file, { content_hash: fetched.contentHash, ...outcome });
      if (!landing.source.snapshot) addByContent(batch.pending, record);
      batch.taken.push({ file, record, isUnchanged: fetched.isUnchanged, replacesFile, contents, notices });
    };
    const isOfAnother = earlier && earlier.path !== file.name;
    const mark = earlier && (isOfAnother || isCopy(earlier)) && { rules_hash: COPY };
    if (earlier && lines === undefined) {
      if (isOfAnother) notices.push(`it repeats ${earlier.path}, so it does not count again.`);
      const { seen_at, row_count, source_version } = earlier;
      return take({ seen_at, row_count, source_version, ...mark });
    }
    const storedAt = !isWanted && (await this.storedLongAgoAt(file, fetched));
    if (storedAt) {
      notices.push('it was stored long ago, so it does not count again. To let it count, land it with any change.');
      return take({ seen_at: storedAt });
    }
    const stored = landing.source.snapshot && this.storedSnapshot();
    if (stored) requireSameSeries(file, stored, landing.source.pattern);
    const [former] = (stored && stored.content_hash !== fetched.hash && deliveries.byContent.get(fetched.hash)) || [];
    if (former && !isWanted && !own && !folderOfParts(file.name))
      notices.push(`it has the bytes of ${former.path}, and is taken for the next export because of its name.`);

    const { tables, rules, staging, rowCount } = await FileContents.read(
      landing.workspace,
      { ...fetched, linesRead: lines },
      batch.rules,
      batch.tableCount,
    );
    notices.push(...new Set(tables.flatMap((table) => noticesOf(table, batch.rules))));
    const skippedLines = tables.reduce((sum, table) => sum + table.skippedLines, 0);
    take({ row_count: Number(earlier?.row_count ?? 0) + rowCount, ...mark }, { rowCount, skippedLines });
    batch.rules = rules;
    batch.tableCount += tables.length;
    for (const name of tables.flatMap((table) => table.nested ?? [])) batch.nested.add(name);
    await batch.staging.addAll(staging, rules);
  }

  /** False if nothing was stored, because a file has changed or the files have to be stored one by one. */
  private async store(batch: Batch): Promise<boolean> {
    const { journal, deliveries, rereads } = this.parts;
    const { context } = journal;
    const { taken, tableCount } = batch;
    const [first] = taken as [Taken];
    const files = taken.map(({ file }) => file);
    const later = this.laterThan(first.file).filter(({ path }) => !files.some(({ name }) => name === path));
    const { snapshot } = this.rules.options;
    const hasReplacedFiles =
      batch.rules.memory.hasReplacedFiles || (!rereads && taken.some(({ replacesFile }) => replacesFile));
    const rules = withMemory(batch.rules, { ...batch.rules.memory, hasReplacedFiles });
    const stored = snapshot && tableCount > 0 ? this.storedSnapshot() : undefined;
    if (snapshot && taken.some(({ record }) => !record)) return false;
    let hasRows = snapshot
      ? tableCount > 0 && rules.memory.columns.length > 0
      : taken.some(({ contents }) => contents?.rowCount);

    const keysOfLaterFiles = async (fileKeys: FileKeys, keys: Relation): Promise<Relation> => {
      const known = await this.laterKeys.of(later, fileKeys, rules);
      if (known) return known;
      first.notices.push(
        'a later file is gone, so only the keys that were not stored yet were taken from it. To let all its rows count, land it with any change.',
      );
      return fileKeys.keysOf(await fileKeys.heldRows(await journal.rows(), keys));
    };
    let isLate = false;
    if (hasRows) {
      const targetsSeeEveryVersion = context.pipeline.targets.some(({ mode }) => MODE_RULES[mode].seesEveryVersion);
      const isStoredOne = files.some((file) => file.name === stored?.path && file.tag === stored.tag);
      const outcome = await storeRows(context, await journal.rows(), {
        rows: await batch.staging.rows(rules),
        tableCount,
        nested: [...batch.nested],
        rules,
        mayJoinVersions: snapshot === true || taken.length === 1 || !targetsSeeEveryVersion,
        keysOfLaterFiles: later.length > 0 ? keysOfLaterFiles : undefined,
        noteTies: () => {
          if (targetsSeeEveryVersion)
            first.notices.push('of its rows that tie in orderBy, only the last of each key is stored.');
        },
        seemsOlder: stored && !isStoredOne && (later.length > 0 || wereWrittenBefore(files, stored)),
      });
      if (outcome === 'one by one') return false;
      isLate = outcome === 'older';
    }
    if (isLate) {
      journal.rollBack();
      hasRows = false;
      first.notices.push('a later snapshot is stored, so its rows are not.');
    }
    if (taken.some(({ isUnchanged }) => isUnchanged?.() === false)) return false;

    // The parts of a snapshot share one place in time, and that of a late one lies before the stored one.
    const place = stored && isLate ? new Date(seenMs(stored) - 1).toISOString() : deliveries.nextTime();
    const record = (version: number | null): Promise<void> =>
      deliveries.save(
        taken.flatMap(({ record, contents }) => {
          if (!record || !contents) return record ?? [];
          if (isLate && record.path === stored?.path) return { ...stored, tag: record.tag, error: null };
          return { ...record, source_version: version, ...(snapshot && { seen_at: place }) };
        }),
      );
    if (hasRows) {
      await journal.commit(undefined, async (version) => {
        await writeMemory(journal, rules.memory);
        await record(version);
      });
      this.rules = rules;
    } else if (hasReplacedFiles && !this.rules.memory.hasReplacedFiles) {
      const memory = { ...this.rules.memory, hasReplacedFiles };
      await context.database.transaction(() => writeMemory(journal, memory).then(() => record(null)));
      this.rules = withMemory(this.rules, memory);
    } else await record(null);
    this.report(taken);
    return true;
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

/** Removes the files from the queue, and returns those that were in it. */
function takeOut(queue: TaggedFile[], files: TaggedFile[]): TaggedFile[] {
  return files.flatMap(({ name }) => {
    const index = queue.findIndex((file) => file.name === name);
    return index < 0 ? [] : queue.splice(index, 1);
  });
}

/** A file that exhausts the memory would do so in every pass, and hold up the files after it. */
function asRefusal(error: unknown): UnreadableFile | undefined {
  if (error instanceof UnreadableFile) return error;
  if (!/^Out of Memory Error/.test(messageOf(error))) return undefined;
  return new UnreadableFile(
    'it needs more memory than a pass has. Split it, or raise MEMORY_LIMIT_MB and run with --full.',
  );
}
