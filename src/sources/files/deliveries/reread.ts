/** `run --reread`: reads the stored files again with today's options. */
import { ContextualizerError, DataError } from '../../../errors.js';
import type { TaggedFile } from '../../../storage/storage.js';
import { namesOf } from '../../../workspace/relation.js';
import { Journal } from '../../journal/journal.js';
import { Deliveries, hasStoredRows, seenMs } from './deliveries.js';
import { hasContent } from './fetch-file.js';
import type { Delivery } from './file-ledger.js';
import { Intake, type IntakeParts } from './intake.js';
import { writeMemory } from '../column-notes.js';
import type { ReadingRules } from '../reading-rules.js';

interface Stored {
  file: TaggedFile;
  delivery: Delivery;
}

/** The stored deliveries in their order: those whose files are still there as they were, and the others. */
async function storedFiles({
  landing,
  deliveries,
  listed,
}: IntakeParts): Promise<{ kept: Stored[]; gone: Delivery[] }> {
  const files = new Map(listed.map((file) => [file.name, file]));
  const stored = deliveries.stored();
  const last = stored.at(-1);
  // A delivery shares its time and content with its copies, any of which will do.
  const [kept, gone] = [new Map<string, Stored>(), new Map<string, Delivery>()];
  for (const delivery of stored.filter((each) => !landing.source.snapshot || seenMs(each) === (last && seenMs(last)))) {
    const id = `${seenMs(delivery)} ${delivery.content_hash}`;
    if (kept.has(id)) continue;
    const file = files.get(delivery.path);
    const isSame =
      file &&
      ((file.tag === delivery.tag && !delivery.error) || (await hasContent(landing, file, delivery.content_hash)));
    if (isSame) kept.set(id, { file, delivery });
    else if (hasStoredRows(delivery)) gone.set(id, delivery);
  }
  return { kept: [...kept.values()], gone: [...gone].flatMap(([id, delivery]) => (kept.has(id) ? [] : delivery)) };
}

async function takeAll(intake: Intake, kept: Stored[], outcome: string): Promise<void> {
  for (const queue = kept.map(({ file }) => file); queue.length > 0;) {
    const rejection = await intake.takeFrom(queue);
    if (rejection) throw new DataError(`${rejection.file} cannot be read again, so ${outcome}: ${rejection.error}`);
  }
}

interface Replacement {
  kept?: Stored[];
  gone?: Delivery[];
  /** Files that are not stored as they are now. One that is refused is left for the pass to report. */
  waiting?: TaggedFile[];
  /** Shares the commit's transaction, before the deliveries are recorded. */
  record?(): Promise<void>;
}

/** Builds the table afresh beside the journal, and then puts it in the journal's place in one commit. */
export async function replaceAll(
  parts: IntakeParts,
  rules: ReadingRules,
  { kept = [], gone = [], waiting = [], record }: Replacement,
): Promise<void> {
  const { landing, journal, deliveries } = parts;
  const draft = Journal.draft(journal.context);
  const drafted = await Deliveries.read(draft, landing.source);
  // Logs may share their first lines, so they are compared again.
  const originals = new Set(landing.source.growing ? [] : kept.map(({ file }) => file.name));
  const intake = new Intake({ ...parts, journal: draft, deliveries: drafted, originals }, rules);
  await takeAll(intake, kept, 'nothing was changed');
  const changed = kept.find(({ file }) => !drafted.of(file));
  if (changed)
    throw new ContextualizerError(
      `${changed.file.name} changed while it was read again, so nothing was changed. Try again.`,
    );
  for (const queue = [...waiting]; queue.length > 0;) await intake.takeFrom(queue);
  const { memory } = intake.rules;
  if (memory.columns.length === 0)
    throw new DataError('The landed files have no rows with these options, so nothing was changed. Check the options.');

  const rows = await journal.rows();
  await rows.startAfresh(memory.columns);
  await rows.insert(await (await draft.rows()).read({ columns: namesOf(memory.columns) }));
  await journal.commit(undefined, async (version) => {
    await writeMemory(journal, memory);
    await record?.();
    await deliveries.save([
      ...kept.map(({ file, delivery }) => ({
        ...(drafted.of(file) as Delivery),
        seen_at: delivery.seen_at,
        source_version: version,
      })),
      ...gone.filter(({ path }) => !drafted.byPath.has(path)).map((delivery) => ({ ...delivery, row_count: 0 })),
      ...waiting.flatMap((file) => {
        const taken = drafted.of(file);
        return taken ? { ...taken, seen_at: deliveries.recordOf(file).seen_at, source_version: version } : [];
      }),
    ]);
  });
}

export interface RereadRules {
  /** With what the stored files have shown. Asking for them applies the declared types to the journal. */
  current(): Promise<ReadingRules>;
  /** With a memory of no file. */
  fresh(): Promise<ReadingRules>;
  hasReplacedFiles: boolean;
  /** `unpivot` was edited, so the stored rows cannot stay beside those that are read again. */
  hasOtherShape: boolean;
}

/** `waiting` are the files that are due and whole, in their order. */
export async function reread(
  parts: IntakeParts,
  rules: RereadRules,
  allowLoss: boolean,
  waiting: TaggedFile[],
): Promise<void> {
  const { landing, journal, deliveries, notes } = parts;
  const { pipeline, workspace } = journal.context;
  const { kept, gone } = await storedFiles(parts);
  const rows = await journal.rows();
  const storedCount = await workspace.count(await rows.read({ columns: namesOf((await rows.describe()) ?? []) }));
  const landedCount = kept.reduce((sum, { delivery }) => sum + Number(delivery.row_count), 0);
  const hasOtherRows =
    gone.length > 0 || (!landing.source.snapshot && (rules.hasReplacedFiles || storedCount > landedCount));
  if (!hasOtherRows || (allowLoss && kept.length > 0)) return replaceAll(parts, await rules.fresh(), { kept, gone });
  if (allowLoss && waiting.length > 0) return replaceAll(parts, await rules.fresh(), { gone, waiting });

  const why = `Some rows come from files that have been removed or replaced${gone[0] ? `, such as ${gone[0].path}` : ''}`;
  const erase = `run "contextualizer run ${pipeline.name} --reread --allow-loss"`;
  if (rules.hasOtherShape)
    throw new ContextualizerError(
      `${why}, so they cannot follow the edit of unpivot. Undo the edit, land those files again, or to erase their rows for good, ${erase}.`,
    );
  if (kept.length === 0 && waiting.length > 0)
    throw new ContextualizerError(
      `${why}, and no stored file is left as it was. To keep only what the landed files hold now, ${erase}.`,
    );
  if (kept.length === 0)
    throw new ContextualizerError(`${why}, and no file is left to read again. Land the files again.`);
  if (pipeline.key.length === 0)
    throw new ContextualizerError(
      `${why}, and without a key they cannot be told from the others. Land those files again, or to erase their rows for good, ${erase}.`,
    );
  // A file that was only touched keeps its place too.
  await deliveries.save(kept.map(({ file, delivery }) => ({ ...delivery, tag: file.tag })));
  await takeAll(
    new Intake({ ...parts, rereads: true }, await rules.current()),
    kept,
    'it and the later files keep their rows',
  );
  notes.notices.push(
    `${why}. They stay as they were read, and so do rows whose key now reads otherwise. To keep only what the landed files hold, ${erase}.`,
  );
}
