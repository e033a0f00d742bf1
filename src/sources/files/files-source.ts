import { stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fieldError } from '../../definition/field-error.js';
import type { FilesSourceDefinition } from '../../definition/sources/files.js';
import { DELIVERIES } from '../../state/layouts.js';
import { isBlobUrl } from '../../storage/blob-address.js';
import { ifMissing, MissingFileError, type Storage, type TaggedFile } from '../../storage/storage.js';
import { findColumn, namesOf } from '../../workspace/relation.js';
import { Journal } from '../journal/journal.js';
import { JournaledSource } from '../journal/journaled-source.js';
import type { Rejection, Source, SourceContext, UpdateOptions, UpdateProblems } from '../source.js';
import { inspect } from './bytes.js';
import { isEventFile, splitBatch } from './event-files.js';
import { FileLedger, type Delivery } from './file-ledger.js';
import { DEFAULT_SETTLE_SECONDS, fileFilter, oldestFirst, settled } from './landing.js';
import { MAX_FILE_BYTES, UnreadableFile } from './limits.js';
import { firstLoss } from './parquet-rows.js';
import { KNOWN_ENDINGS, withFileRows } from './read-file.js';
import { declaredColumns, readingRules, rulesHash } from './reading-rules.js';
import { storeRows } from './store-rows.js';

export async function openSource(context: SourceContext, definition: FilesSourceDefinition): Promise<Source> {
  const landing = await context.runtime.openStorage(definition.url, dirname(context.pipeline.file));
  return new FilesSource(context, definition, landing);
}

/** Takes each new file of a landing folder into the journal, in one transaction with the record of its delivery. */
class FilesSource extends JournaledSource {
  readonly rebuildWarning =
    'It reads the landed files again, so the rows of files that have been removed are erased for good.';
  private readonly ledger: FileLedger<Delivery>;
  private deliveries = new Map<string, Delivery>();
  /** The tag of each file when `update` chose what to read. */
  private listed = new Map<string, string>();
  private hasMore = false;

  constructor(
    private readonly context: SourceContext,
    private readonly source: FilesSourceDefinition,
    private readonly landing: Storage,
  ) {
    super(landing.url, new Journal(context));
    this.ledger = new FileLedger(context, DELIVERIES, this.journal.id);
  }

  async update(options: UpdateOptions, { rejected, note }: UpdateProblems): Promise<void> {
    const { runtime, pipeline, workspace } = this.context;
    const { collect, settleSeconds = isBlobUrl(this.source.url) ? 0 : DEFAULT_SETTLE_SECONDS } = this.source;
    await this.journal.begin(options);
    await workspace.scope(() => this.applyDeclaredTypes());
    this.deliveries = await this.ledger.read();

    let collected: string[] = [];
    if (collect && !options.skipsCollect) {
      const { collectFiles } = await import('../collect/collect.js');
      const place = {
        landing: this.landing,
        landed: await this.list(),
        deliveries: this.deliveries,
        journalId: this.journal.id,
      };
      ({ collected, hasMore: this.hasMore } = await collectFiles(this.context, collect, {
        ...place,
        pattern: this.source.pattern,
        options,
        note,
      }));
    }

    const files = await this.list();
    this.listed = new Map(files.map((file) => [file.name, file.tag]));
    const due = files.filter((file) => this.isDue(file, options.full));
    // What we stored ourselves is whole.
    const isOurs = ({ name }: TaggedFile): boolean => collected.includes(name) || isEventFile(name);
    const others = await settled(
      runtime,
      due.filter((file) => !isOurs(file)),
      settleSeconds,
      () => this.list(),
    );
    const queue = [...others, ...due.filter(isOurs)].sort(
      (a, b) => collected.indexOf(a.name) - collected.indexOf(b.name) || oldestFirst(a, b),
    );
    for (let file = queue.shift(); file; file = queue.shift()) {
      const taken = file;
      runtime.log.progress(`${pipeline.name}: reading ${file.name}`);
      const rejection = await workspace.scope(() => this.take(taken));
      const parts = rejection && !options.dryRun ? await splitBatch(this.landing, file.name) : [];
      if (rejection) await this.record(file, parts.length > 0 ? { row_count: 0 } : { error: rejection.error });
      if (parts.length > 0)
        queue.unshift(
          ...(await this.list()).filter(
            (part) => parts.includes(part.name) && this.isDue(part) && !queue.some(({ name }) => name === part.name),
          ),
        );
      else if (rejection) rejected.push(rejection);
      if (queue.length > 0 && runtime.now() >= (options.deadlineMs ?? Infinity)) return void (this.hasMore = true);
    }
  }

  /** A file that has only grown since is still being written, and does not count. */
  async hasNewsAfter(): Promise<boolean> {
    const { listed } = this;
    const isNew = ({ name, tag }: TaggedFile): boolean =>
      !listed.has(name) || (listed.get(name) !== tag && listed.get(name) === this.deliveries.get(name)?.tag);
    return this.hasMore || (await this.list()).some(isNew);
  }

  hasEarlyDeliveries(latest: number): boolean {
    return this.journal.isWholeUpTo(latest);
  }

  async backlog(): Promise<{ waiting: number; rejected: Rejection[] }> {
    this.deliveries = await this.ledger.read();
    const files = await this.list();
    const rejected = files.flatMap(({ name, tag }) => {
      const delivery = this.deliveries.get(name);
      return delivery?.error && delivery.tag === tag ? { file: name, error: delivery.error } : [];
    });
    return { waiting: files.filter((file) => this.isDue(file)).length, rejected };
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
    const [matches, isFinished] = [fileFilter(pattern), fileFilter(undefined)];
    return all.filter((file) => (isEventFile(file.name) ? isFinished : matches)(file));
  }

  private isDue({ name, tag }: TaggedFile, isFull = false): boolean {
    const delivery = this.deliveries.get(name);
    return (
      delivery?.tag !== tag ||
      (delivery.error !== null && (isFull || delivery.rules_hash !== rulesHash(this.context.pipeline, this.source)))
    );
  }

  private async take(file: TaggedFile): Promise<Rejection | undefined> {
    try {
      await this.deliver(file);
      return undefined;
    } catch (error) {
      this.journal.rollBack();
      if (error instanceof UnreadableFile)
        return { file: file.name, error: this.context.runtime.redact(error.message) };
      throw error;
    }
  }

  private async deliver(file: TaggedFile): Promise<void> {
    const { context, source, journal } = this;
    const { pipeline, workspace } = context;
    if (file.size > MAX_FILE_BYTES) throw new UnreadableFile(`it is larger than ${MAX_FILE_BYTES} bytes. Split it.`);
    if (!source.pattern && !KNOWN_ENDINGS.test(file.name))
      throw new UnreadableFile(
        'its name does not end in .csv, .tsv, .txt, .json, .jsonl, .ndjson or .parquet. Take it in or leave it out with pattern.',
      );
    // A file that has gone or changed since it was listed is left for the next look.
    const path = await this.landing.localize(file.name, () => workspace.scratchPath()).catch(ifMissing(undefined));
    if (path === undefined) return;
    const before = await stat(path);
    const bytes = await inspect(path);
    if (bytes.size !== file.size) return;
    if (bytes.hash === this.deliveries.get(file.name)?.content_hash) return this.record(file, {});

    const rules = readingRules(pipeline, source, (await (await journal.rows()).describe()) ?? []);
    const count = await withFileRows(workspace, { ...bytes, name: file.name }, rules, async (rows) =>
      storeRows(context, await journal.rows(), rows, rules.known).catch((error: unknown) => {
        journal.rollBack();
        throw error;
      }),
    );
    if ((await stat(path)).ctimeMs !== before.ctimeMs) return journal.rollBack();
    const record = (version: number | null): Promise<void> =>
      this.record(file, { content_hash: bytes.hash, row_count: count ?? 0, source_version: version });
    await (count === undefined ? record(null) : journal.commit(undefined, record));
  }

  private async record({ name, tag }: TaggedFile, outcome: Partial<Delivery>): Promise<void> {
    const { runtime, pipeline } = this.context;
    const delivery = {
      ...{ content_hash: null, row_count: null, source_version: null, ...this.deliveries.get(name) },
      ...{
        path: name,
        tag,
        error: null,
        pipeline: pipeline.name,
        rules_hash: rulesHash(pipeline, this.source),
        seen_at: new Date(runtime.now()).toISOString(),
      },
      ...outcome,
    };
    if (!this.journal.isDry) await this.ledger.write(delivery);
    this.deliveries.set(name, delivery);
  }

  /** A settled column takes a newly declared type, if that loses nothing. */
  private async applyDeclaredTypes(): Promise<void> {
    const { pipeline, workspace } = this.context;
    const declared = declaredColumns(pipeline, this.source);
    const rows = await this.journal.rows();
    const settledColumns = (await rows.describe()) ?? [];
    const columns = settledColumns.map(({ name, type }) => ({ name, type: findColumn(declared, name)?.type ?? type }));
    const retyped = columns.filter(({ type }, index) => String(type) !== String(settledColumns[index]?.type));
    if (retyped.length === 0) return;
    const loss = await firstLoss(workspace, await rows.read({ columns: namesOf(retyped) }), retyped);
    if (loss)
      throw fieldError(
        pipeline,
        `source.columns.${loss.name}`,
        `this type cannot hold ${JSON.stringify(loss.value)} of an earlier file exactly. Choose a wider one, or convert with derive.`,
      );
    await rows.reshape(columns);
    await this.journal.commit();
  }
}
