import { isUtf8 } from 'node:buffer';
import type { Storage } from '../../../storage/storage.js';

export interface HubEvent {
  body: Buffer;
  sequenceNumber: number;
  enqueuedMs: number;
}

const FOLDER = '_events';

export function isEventFile(name: string): boolean {
  return name.startsWith(`${FOLDER}/`);
}

/** Sorts as the partition does. With the time in it, a hub that is made anew does not repeat old positions. */
function positionOf({ enqueuedMs, sequenceNumber }: HubEvent): string {
  return `${String(enqueuedMs).padStart(14, '0')}_${String(sequenceNumber).padStart(19, '0')}`;
}

/** The message on one line, if it is JSON. A line break in JSON is only ever spacing. */
function asLine({ body }: HubEvent): string | undefined {
  try {
    JSON.parse(body.toString());
    return isUtf8(body) ? `${body.toString().replace(/[\r\n]/g, ' ')}\n` : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Stores a partition's batch as files named `<last position>-<first position>`. Messages that a file covers already
 * are left out, so a redelivery counts once even if its batches are cut differently. One that is not JSON goes alone.
 */
export async function landEvents(landing: Storage, hub: string, partition: string, events: HubEvent[]): Promise<void> {
  if (!events[0]) return;
  const folder = [FOLDER, hub, partition].map((part) => part.replace(/[^\w-]/g, '_')).join('/');
  const covered = (await landing.list(folder, positionOf(events[0]))).map(({ name }) => name.split(/[-.]/));
  const isCovered = (at: string): boolean => covered.some(([last = '', first = '~']) => first <= at && at <= last);

  const runs: { first: string; last: string; parts: Buffer[]; isJson: boolean }[] = [];
  let open: (typeof runs)[number] | undefined;
  for (const event of events) {
    const [at, line] = [positionOf(event), asLine(event)];
    if (isCovered(at) || line === undefined) open = undefined;
    if (isCovered(at)) continue;
    if (line === undefined) runs.push({ first: at, last: at, parts: [event.body], isJson: false });
    else {
      if (!open) runs.push((open = { first: at, last: at, parts: [], isJson: true }));
      open.last = at;
      open.parts.push(Buffer.from(line));
    }
  }
  for (const { first, last, parts, isJson } of runs)
    await landing.put(
      `${folder}/${last}-${first}.${isJson && parts.length > 1 ? 'jsonl' : 'json'}`,
      Buffer.concat(parts),
    );
}

/** Gives each message of a refused batch a file of its own, so that one does not hold up the rest. Returns their names. */
export async function splitBatch(landing: Storage, name: string): Promise<string[]> {
  if (!isEventFile(name) || !name.endsWith('.jsonl')) return [];
  const names = [];
  for (const [index, line] of (await landing.read(name)).toString().trimEnd().split('\n').entries()) {
    names.push(`${name.replace(/\.jsonl$/, '')}/${String(index + 1).padStart(6, '0')}.json`);
    await landing.put(names.at(-1) ?? '', Buffer.from(line));
  }
  return names;
}
