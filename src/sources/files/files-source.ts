import { dirname } from 'node:path';
import type { FilesSourceDefinition } from '../../definition/sources/files.js';
import { isBlobUrl } from '../../storage/blob-address.js';
import { isDraftPath } from '../../storage/local-storage.js';
import { ifMissing, MissingFileError, type Storage, type TaggedFile } from '../../storage/storage.js';
import { CELL_FAILURE } from '../../transform/unpivot.js';
import { findColumn, type Column, type Relation } from '../../workspace/relation.js';
import type { Conversion } from '../../table/conversion.js';
import { Journal } from '../journal/journal.js';
import { JournaledSource } from '../journal/journaled-source.js';
import { keepPlace, readPlace, writePlace } from '../journal/place.js';
import type { Rejection, Source, SourceContext, UpdateOptions, UpdateProblems } from '../source.js';
import { clearOldDeliveries } from './deliveries/cleared-deliveries.js';
import { applyDeclaredTypes } from './declared-types.js';
import { CLEARED, Deliveries, seenMs } from './deliveries/deliveries.js';
import { isEventFile, splitBatch } from './deliveries/event-files.js';
import { Intake, type IntakeParts } from './deliveries/intake.js';
import { DEFAULT_SETTLE_SECONDS, fileFilter, oldestFirst, settled } from './deliveries/landing.js';
import { hasMovedHere, otherAddress, otherPlaceError, placeOf } from './deliveries/landing-place.js';
import { UnreadableFile } from './limits.js';
import { readMemory } from './column-notes.js';
import { NO_MEMORY, type Memory } from './memory.js';
import { readingRules, shapeOfRows, type ReadingRules } from './reading-rules.js';
import { folderOfParts } from './deliveries/names.js';
import { replaceAll, reread } from './deliveries/reread.js';
import { unfinishedFolders } from './deliveries/snapshots.js';
import { textInLookups, textInTargets, usedInReports } from './text-columns.js';
import { conversionOf } from './values/conversion.js';
import { DAY_MS } from '../../time-units.js';

/** Nobody is still writing a draft of this age. */
const DEAD_DRAFT_MS = DAY_MS;

export async function openSource(context: SourceContext, definition: FilesSourceDefinition): Promise<Source> {
  const landing = await context.runtime.openStorage(definition.url, dirname(context.pipeline.file));
  return new FilesSource(context, definition, landing);
}

/** Finds the files of a landing place that are new, and has them taken into the journal. */
class FilesSource extends JournaledSource {
  readonly rebuildWarning =
    'It reads the landed files again, so the rows of files that have been removed are erased for good.';
  private deliveries: Deliveries | undefined;
  /** The tag of each file when `update` chose what to read. */
  private listed = new Map<string, string>();
  /** At the last listing: the files that `pattern` leaves out. */
  private unmatched: TaggedFile[] = [];
  private unfinishedFolders: string[] = [];
  private hasMore = false;
  private hasOtherPast = false;

  constructor(
    private readonly context: SourceContext,
    private readonly source: FilesSourceDefinition,
    private readonly landing: Storage,
  ) {
    super(landing.url, new Journal(context));
  }

  async update(options: UpdateOptions, problems: UpdateProblems): Promise<void> {
    const { runtime, workspace } = this.context;
    const { journal, source } = this;
    await journal.begin(options);
    const deliveries = (this.deliveries = await Deliveries.read(journal, source));
    const { notes = { notices: [], skippedLines: 0 } } = problems;
    const landing = { workspace, storage: this.landing, source };
    const erasesRows = options.reread === true && options.allowLoss === true;
    await this.settlePlace(deliveries, options, erasesRows);
    const collected = await this.collect(deliveries, options, problems);
    const listed = await this.list();
    this.listed = new Map(listed.map((file) => [file.name, file.tag]));
    const parts = { landing, journal, deliveries, listed, notes };
    const dueFiles = (): TaggedFile[] => listed.filter((file) => deliveries.isDue(file, options.full));
    if ((options.reread && !(await journal.isEmpty())) || (await this.hasOtherShape()))
      await this.reread(
        parts,
        erasesRows,
        await this.queueOf(this.hasOtherPlacesRows ? listed : dueFiles(), collected),
      );
    await this.applyDeclaredTypes();

    const queue = await this.queueOf(dueFiles(), collected);
    const why = (await journal.isEmpty()) && this.whyEmpty();
    if (why) notes.notices.push(why);
    for (const folder of this.unfinishedFolders)
      if (dueFiles().some(({ name }) => folderOfParts(name) === folder))
        notes.notices.push(`The part files in ${folder || './'} wait until it has _SUCCESS, and no _temporary.`);
    if (queue.length === 0) return;
    const intake = new Intake(parts, await this.currentRules());
    while (queue.length > 0) {
      const rejection = await workspace.engine.streaming(() => intake.takeFrom(queue));
      if (rejection) {
        const { refused, file, error } = rejection;
        const names = options.dryRun ? [] : await splitBatch(this.landing, file);
        await deliveries.save(
          refused.map((each) => deliveries.recordOf(each, names.length > 0 ? { row_count: 0 } : { error })),
        );
        if (names.length === 0) problems.rejected.push({ file, error });
        else {
          const isWaiting = (part: TaggedFile): boolean =>
            deliveries.isDue(part) && !queue.some(({ name }) => name === part.name);
          queue.unshift(...(await this.list()).filter((part) => names.includes(part.name) && isWaiting(part)));
        }
      }
      if (queue.length > 0 && runtime.now() >= (options.deadlineMs ?? Infinity)) return void (this.hasMore = true);
    }
  }

  /** A file that has only grown since is still being written, and does not count. */
  async hasNewsAfter(): Promise<boolean> {
    const { listed, deliveries, source } = this;
    const isNew = ({ name, tag }: TaggedFile): boolean =>
      !listed.has(name) ||
      (!source.growing && listed.get(name) !== tag && listed.get(name) === deliveries?.byPath.get(name)?.tag);
    return this.hasMore || (await this.list()).some(isNew);
  }

  hasEarlyDeliveries(latest: number): boolean {
    return !this.hasOtherPast && this.journal.isWholeUpTo(latest);
  }

  async forgetOldRecords(): Promise<void> {
    const { deliveries, journal, landing, source } = this;
    const walk = (): Promise<TaggedFile[]> => landing.walk().catch(ifMissing([]));
    // A file that comes back longer than it was needs its whole record.
    if (deliveries && !source.growing) await clearOldDeliveries(journal, deliveries, walk);
    // Only these have us write to the landing place.
    for (const { name, modifiedMs } of (source.collect ?? source.eventHub) ? await walk() : [])
      if (isDraftPath(name) && this.context.runtime.now() - modifiedMs > DEAD_DRAFT_MS) await landing.remove(name);
  }

  whyEmpty(): string | undefined {
    const { unmatched, listed, source } = this;
    if (listed.size > 0 || !unmatched[0] || source.collect || source.eventHub) return undefined;
    return (
      `${this.url} has files, such as ${unmatched[0].name}, but source.pattern matches none of them. ` +
      `Write one glob, such as '**/*.csv' for every folder or '*.{csv,txt}' for two endings.`
    );
  }

  convert(values: Relation, to: Column): Promise<Conversion | undefined> {
    const { workspace, pipeline } = this.context;
    return conversionOf(workspace, values, to, readingRules(pipeline, this.source)).catch((error: unknown) =>
      error instanceof UnreadableFile ? undefined : Promise.reject(error),
    );
  }

  async backlog(): Promise<{ waiting: number; rejected: Rejection[] }> {
    const deliveries = await Deliveries.read(this.journal, this.source);
    const from = await otherAddress(this.journal, await readPlace(this.journal), placeOf(this.context, this.url));
    if (from !== undefined && !(await this.journal.isEmpty())) await this.requireMove(deliveries, from);
    const files = await this.list();
    const rejected = files.flatMap((file) => {
      const error = deliveries.of(file)?.error;
      return error ? { file: file.name, error } : [];
    });
    return { waiting: files.filter((file) => deliveries.isDue(file)).length, rejected };
  }

  private async list(): Promise<TaggedFile[]> {
    const { pattern, collect, eventHub } = this.source;
    const all = await this.landing.walk().catch((error: unknown) => {
      if (!(error instanceof MissingFileError)) throw error;
      if (collect ?? eventHub) return [];
      throw new MissingFileError(
        `The landing place ${this.landing.url} does not exist. Create it, or correct source.url.`,
      );
    });
    const [matches, finished] = [fileFilter(pattern), all.filter(fileFilter(undefined))];
    this.unfinishedFolders = this.source.snapshot ? unfinishedFolders(all) : [];
    const isWanted = (file: TaggedFile): boolean => isEventFile(file.name) || matches(file);
    this.unmatched = finished.filter((file) => !isWanted(file));
    return finished.filter(isWanted);
  }

  /** Returns the names of the files that it has brought. */
  private async collect(deliveries: Deliveries, options: UpdateOptions, { note }: UpdateProblems): Promise<string[]> {
    const { collect, pattern } = this.source;
    if (!collect || options.skipsCollect) return [];
    const { collectFiles } = await import('../collect/collect.js');
    const place = {
      landing: this.landing,
      landed: await this.list(),
      deliveries: deliveries.byPath,
      journalId: this.journal.id,
      isNew: this.hasOtherPlacesRows,
    };
    const { collected, hasMore } = await collectFiles(this.context, collect, { ...place, pattern, options, note });
    this.hasMore = hasMore;
    return collected;
  }

  /** Those of the due files that are whole, in the order in which to take them. */
  private async queueOf(due: TaggedFile[], collected: string[]): Promise<TaggedFile[]> {
    const { url, growing, settleSeconds = isBlobUrl(url) || growing ? 0 : DEFAULT_SETTLE_SECONDS } = this.source;
    // What we stored ourselves is whole.
    const isOurs = ({ name }: TaggedFile): boolean => collected.includes(name) || isEventFile(name);
    const others = await settled(
      this.context.runtime,
      due.filter((file) => !isOurs(file)),
      settleSeconds,
      () => this.list(),
    );
    const ready = new Set([...others, ...due.filter(isOurs)]);
    // A snapshot in parts waits for all of them.
    const waiting = new Set([
      ...this.unfinishedFolders,
      ...due.flatMap((file) => (ready.has(file) ? [] : (folderOfParts(file.name) ?? []))),
    ]);
    const isWhole = ({ name }: TaggedFile): boolean =>
      !this.source.snapshot || !waiting.has(folderOfParts(name) ?? name);
    // Files that are tried again came before all that are new.
    const turnOf = (file: TaggedFile): number => {
      const delivery = this.deliveries?.of(file);
      return delivery ? seenMs(delivery) : Number.MAX_SAFE_INTEGER;
    };
    return [...ready]
      .filter(isWhole)
      .sort(
        (a, b) => turnOf(a) - turnOf(b) || collected.indexOf(a.name) - collected.indexOf(b.name) || oldestFirst(a, b),
      );
  }

  /** Whether `unpivot` was edited since the rows were stored. */
  private async hasOtherShape(): Promise<boolean> {
    const stored = await (await this.journal.rows()).describe();
    const shape = shapeOfRows(this.context.pipeline);
    if (!stored || (!shape && !findColumn(stored, CELL_FAILURE.name))) return false;
    return (await readMemory(this.journal)).unpivot !== shape;
  }

  private applyDeclaredTypes(): Promise<void> {
    const { pipeline, workspace } = this.context;
    return workspace.scope(() => applyDeclaredTypes(this.journal, readingRules(pipeline, this.source)));
  }

  private async rulesWith(memory: Memory): Promise<ReadingRules> {
    const meetText = [...memory.textInTargets, ...(await textInLookups(this.context, memory))];
    return readingRules(this.context.pipeline, this.source, memory, meetText, usedInReports(this.context));
  }

  private currentRules(): Promise<ReadingRules> {
    return this.context.workspace.scope(async () => {
      const memory = await readMemory(this.journal);
      return this.rulesWith({ ...memory, textInTargets: await textInTargets(this.context, memory) });
    });
  }

  private async reread(parts: IntakeParts, allowLoss: boolean, waiting: TaggedFile[]): Promise<void> {
    const { journal, deliveries } = parts;
    const { textInTargets, hasReplacedFiles } = await readMemory(journal);
    const rules = {
      current: () => this.applyDeclaredTypes().then(() => this.currentRules()),
      fresh: () => this.rulesWith({ ...NO_MEMORY, textInTargets }),
      hasReplacedFiles,
      hasOtherShape: await this.hasOtherShape(),
    };
    const record = async (): Promise<void> => {
      await this.forgetDeliveries(deliveries);
      await writePlace(journal, { ...placeOf(this.context, this.url), hasOtherPast: true });
    };
    await this.context.workspace
      .scope(async () => {
        if (!this.hasOtherPlacesRows) return reread(parts, rules, allowLoss, waiting);
        await replaceAll(parts, await rules.fresh(), { waiting, record });
        [this.hasOtherPlacesRows, this.hasOtherPast] = [false, true];
      })
      .catch((error: unknown) => {
        journal.rollBack();
        throw error;
      });
  }

  /** Refuses another place than the journal's, unless it has moved here or its rows are about to be erased. */
  private async settlePlace(deliveries: Deliveries, options: UpdateOptions, erasesRows: boolean): Promise<void> {
    const { context, journal } = this;
    const [stored, place] = [await readPlace(journal), placeOf(context, this.url)];
    this.hasOtherPast = stored?.hasOtherPast === true;
    const from = await otherAddress(journal, stored, place);
    if (from !== undefined) {
      this.hasOtherPlacesRows = true;
      if (await journal.isEmpty()) await context.database.transaction(() => this.forgetDeliveries(deliveries));
      else if (options.moved) await this.list();
      else if (erasesRows) return;
      else await this.requireMove(deliveries, from);
      this.hasOtherPlacesRows = false;
    }
    await keepPlace(journal, stored, place);
  }

  private async requireMove(deliveries: Deliveries, from: string): Promise<void> {
    const { context, journal, source } = this;
    const landing = { workspace: context.workspace, storage: this.landing, source };
    if (!(await hasMovedHere({ landing, journal, deliveries }, await this.list(), from)))
      throw otherPlaceError(context, from, this.url);
  }

  private async forgetDeliveries(deliveries: Deliveries): Promise<void> {
    if (deliveries.byPath.has(CLEARED)) await this.journal.writeNote('cleared', '');
    await deliveries.remove([...deliveries.byPath.keys()]);
  }
}
