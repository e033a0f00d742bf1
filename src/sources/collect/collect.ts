import { posix } from 'node:path';
import type { CollectDefinition } from '../../definition/sources/files.js';
import { ContextualizerError, messageOf, UsageError } from '../../errors.js';
import { COLLECTED } from '../../state/layouts.js';
import { parseBlobAddress, publicUrl } from '../../storage/blob-address.js';
import type { Storage, TaggedFile } from '../../storage/storage.js';
import { inspect } from '../files/bytes.js';
import { FileLedger, type Delivery } from '../files/deliveries/file-ledger.js';
import { DEFAULT_SETTLE_SECONDS, fileFilter, oldestFirst, settled } from '../files/deliveries/landing.js';
import { MAX_FILE_BYTES } from '../files/limits.js';
import type { SourceContext, UpdateOptions } from '../source.js';
import type { RemoteFolder } from './remote-folder.js';

const MAX_FOLDER_DEPTH = 20;

export interface Destination {
  landing: Storage;
  /** The files that are there now, and what has become of them. */
  landed: TaggedFile[];
  deliveries: Map<string, Delivery>;
  journalId: string;
  /** What has been copied so far went to another place. */
  isNew?: boolean;
  pattern: string | undefined;
  options: UpdateOptions;
  note(error: unknown): void;
}

/** Names come from another machine, and must not lead out of the landing place. */
async function walk(remote: RemoteFolder, skipped: string | undefined, folder = ''): Promise<TaggedFile[]> {
  if (folder.split('/').length > MAX_FOLDER_DEPTH)
    throw new Error(`its folders nest more than ${MAX_FOLDER_DEPTH} deep`);
  const isPlain = (name: string): boolean => /^[^./\\][^/\\]*$/.test(name);
  const { files, folders } = await remote.entries(folder);
  let found = files
    .filter(({ name }) => isPlain(name))
    .map((file) => ({ ...file, name: posix.join(folder, file.name) }));
  for (const inner of folders.filter(isPlain).map((name) => posix.join(folder, name)))
    if (inner !== skipped) found = found.concat(await walk(remote, skipped, inner));
  return found;
}

/** The archive as a path from the collected folder, which must not collect it again. */
function archiveWithin(definition: CollectDefinition): string | undefined {
  const folder = posix.resolve(
    '/',
    definition.type === 'sftp' ? definition.path : parseBlobAddress(definition.url).path,
  );
  return definition.archive && posix.relative(folder, posix.resolve(folder, definition.archive));
}

/** Copies new files into the landing place. A failure is noted, so that files which have landed still load. */
export async function collectFiles(
  context: SourceContext,
  definition: CollectDefinition,
  destination: Destination,
): Promise<{ collected: string[]; hasMore: boolean }> {
  const { runtime, workspace } = context;
  const { pattern, options, note } = destination;
  const place = definition.type === 'sftp' ? definition.host : publicUrl(definition.url);
  const fail =
    (what: string) =>
    (cause: unknown): void => {
      const message = `${what} cannot be collected from ${place}: ${messageOf(cause).split('\n')[0]}`;
      note(
        cause instanceof ContextualizerError && cause.retryable
          ? cause
          : new (cause instanceof UsageError ? UsageError : ContextualizerError)(message, { cause }),
      );
    };
  const outcome = { collected: [] as string[], hasMore: false };
  const ledger = new FileLedger<{ path: string; tag: string }>(context, COLLECTED, destination.journalId);
  const copied = await ledger.read();

  let remote: RemoteFolder | undefined;
  try {
    const opened = (remote =
      definition.type === 'sftp'
        ? await (await import('./sftp.js')).openSftp(definition)
        : await (await import('./file-share.js')).openFileShare(runtime, definition.url));
    const list = async (): Promise<TaggedFile[]> =>
      (await walk(opened, archiveWithin(definition))).filter(fileFilter(pattern));
    const offered = await list();
    // The record of a copy lasts as long as the original, the copy or the record of its delivery.
    const known = new Set([...offered, ...destination.landed].map(({ name }) => name));
    const gone = [...copied.keys()].filter((path) => !known.has(path) && !destination.deliveries.has(path));
    if (!options.dryRun) await ledger.remove(gone);
    const due = offered.filter(
      (file) => definition.after !== 'keep' || destination.isNew || copied.get(file.name)?.tag !== file.tag,
    );
    const ready = options.dryRun
      ? []
      : await settled(runtime, due, definition.settleSeconds ?? DEFAULT_SETTLE_SECONDS, list);
    for (const file of ready.sort(oldestFirst)) {
      if (runtime.now() >= (options.deadlineMs ?? Infinity)) return { ...outcome, hasMore: true };
      const collect = async (): Promise<void> => {
        const result = await land(context, opened, file, destination);
        outcome.hasMore ||= result === 'name in use';
        if (result !== 'verified') return;
        outcome.collected.push(file.name);
        if (definition.after === 'keep') await ledger.write({ path: file.name, tag: file.tag });
        else await putAway(opened, file, definition.archive, runtime.now());
      };
      await workspace.scope(collect).catch(fail(file.name));
    }
  } catch (error) {
    fail('Files')(error);
  } finally {
    remote?.close();
  }
  return outcome;
}

async function land(
  { workspace }: SourceContext,
  remote: RemoteFolder,
  { name, size, tag }: TaggedFile,
  { landing, landed, deliveries }: Destination,
): Promise<'verified' | 'still changing' | 'name in use'> {
  if (size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES} bytes. Split it.`);
  const file = workspace.scratchPath();
  await remote.download(name, file);
  const original = await inspect(file);
  if ((await remote.tagOf(name)) !== tag) return 'still changing';
  if (original.size !== size)
    throw new Error(`only ${original.size} of its ${size} bytes arrived. The original stays for the next pass.`);

  const readBack = async (): ReturnType<typeof inspect> =>
    inspect(await landing.localize(name, () => workspace.scratchPath()));
  if (!(await landing.put(name, { file }))) {
    const earlier = await readBack();
    if (earlier.hash === original.hash) return 'verified';
    // An earlier file of this name gives way only once it has been read, and a refused one is kept.
    const delivery = deliveries.get(name);
    if (!delivery || delivery.tag !== landed.find((one) => one.name === name)?.tag) return 'name in use';
    if (delivery.error) await landing.put(`.refused/${earlier.hash.slice(0, 16)}/${name}`, { file: earlier.path });
    await landing.put(name, { file }, { overwrite: true });
  }
  if ((await readBack()).hash === original.hash) return 'verified';
  await landing.remove(name);
  throw new Error('its copy differs from it. The original stays for the next pass.');
}

async function putAway(
  remote: RemoteFolder,
  { name, tag }: TaggedFile,
  archive: string | undefined,
  nowMs: number,
): Promise<void> {
  if ((await remote.tagOf(name)) !== tag) return;
  if (archive === undefined) return remote.remove(name);
  const to = posix.join(archive, name);
  await remote.move(name, (await remote.tagOf(to)) === undefined ? to : `${to}.${Math.floor(nowMs)}`);
}
