/**
 * The decisions of this tab, on their way to the server. They show at once, so that typing never waits, and are sent
 * one at a time, in order. Those that are not stored outlast a change of view and a reload.
 */
import { useLayoutEffect, useState } from 'preact/hooks';
import { messageOf, pathOf, post, Refusal } from './api.js';
import { idOf, requestsFor, reversed, type Change, type Decided, type Value } from './changes.js';
import { refresh, refreshSoon, type Load } from './load.js';

const STORAGE_KEY = `unsaved decisions of ${location.pathname}`;

/** What one key press, one click or one bulk accept decided. */
export interface Write {
  /** The server stores an id once, so a write whose reply was lost can be sent again. */
  id: string;
  pipeline: string;
  text: string;
  changes: Change[];
  /** An `unsent` write got no answer. Later ones wait for it. */
  state: 'waiting' | 'unsent' | 'refused' | 'stored';
  problem?: string;
  /** The parts of a refusal, by the ids of the values that they concern. */
  problems?: Record<string, string>;
  storedAt?: number;
  canBeUndone: boolean;
}

let writes = restored();
let sending = Promise.resolve();
const listeners = new Set<() => void>();
const indexes = new WeakMap<Write, Map<string, Change>>();

export const isUnsaved = ({ state }: Write): boolean => state === 'waiting' || state === 'unsent';

function restored(): Write[] {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? '[]') as Write[];
  } catch {
    return [];
  }
}

function announce(): void {
  for (const listener of listeners) listener();
  try {
    sessionStorage.removeItem(STORAGE_KEY);
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(writes.filter(({ state }) => state !== 'stored')));
  } catch {
    // The storage is full or forbidden. The browser still asks before the page is left.
  }
}

function changesOf(write: Write): Map<string, Change> {
  if (!indexes.has(write)) indexes.set(write, new Map(write.changes.map((change) => [idOf(change), change])));
  return indexes.get(write) as Map<string, Change>;
}

const overlap = (one: Write, other: Write): boolean =>
  one.pipeline === other.pipeline && other.changes.some((change) => changesOf(one).has(idOf(change)));

/** Later writes about the same values rest on this one, so they fail with it, or are void if they only undo. */
function refuse(write: Write, { message, problems: parts }: Refusal): void {
  const problems = Object.fromEntries(parts.map((part) => [idOf(part), part.message]));
  const problem = (write.changes.length === 1 && parts[0]?.message) || message;
  const later = writes.filter((each) => each !== write && isUnsaved(each) && overlap(write, each));
  writes = writes.filter((each) => each.canBeUndone || !later.includes(each));
  for (const each of [write, ...later])
    Object.assign(each, { state: 'refused', problem, problems, canBeUndone: false });
}

async function sendInOrder(): Promise<void> {
  for (let write; (write = writes.find(isUnsaved)); announce()) {
    const body = { requestId: write.id, decisions: write.changes.flatMap(requestsFor), limit: 0 };
    try {
      await post(pathOf(['pipelines', write.pipeline, 'decisions']), body);
      Object.assign(write, { state: 'stored', storedAt: performance.now(), problem: undefined });
      refreshSoon();
    } catch (error) {
      if (!(error instanceof Refusal)) {
        Object.assign(write, { state: 'unsent', problem: messageOf(error) });
        return announce();
      }
      refuse(write, error);
      void refresh();
    }
  }
}

/** Ends when every write is stored or refused, or one has got no answer. */
export function send(): Promise<void> {
  for (const write of writes) if (write.state === 'unsent') write.state = 'waiting';
  announce();
  return (sending = sending.then(sendInOrder));
}

/** Says in the end whether it was stored. */
export async function submit(pipeline: string, text: string, changes: Change[], canBeUndone = true): Promise<boolean> {
  const write: Write = { id: crypto.randomUUID(), pipeline, text, changes, state: 'waiting', canBeUndone };
  writes = [...writes.filter((each) => each.state !== 'refused' || !overlap(write, each)), write];
  await send();
  return write.state === 'stored';
}

export function undo(write: Write): void {
  write.canBeUndone = false;
  void submit(write.pipeline, `undo ${write.text}`, write.changes.map(reversed), false);
}

export function discard(unwanted: Write[]): void {
  writes = writes.filter((write) => !unwanted.includes(write));
  announce();
  void refresh();
}

export function useWrites(pipeline?: string): Write[] {
  const [, setCount] = useState(0);
  useLayoutEffect(() => {
    const listener = (): void => setCount((count) => count + 1);
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }, []);
  return writes.filter((write) => pipeline === undefined || write.pipeline === pipeline);
}

export interface Outlook {
  decisions: Decided[];
  /** Why this tab's last write about the value is not stored. */
  problem?: string;
}

function problemOf(write: Write | undefined, value: Value): string | undefined {
  if (write?.state === 'unsent') return 'This is not saved yet.';
  if (write?.state !== 'refused') return undefined;
  const problem = write.problems?.[idOf(value)] ?? (write.changes.length === 1 ? write.problem : undefined);
  return problem && `Not stored. ${problem}`;
}

/** The decisions about a value that `load` has fetched, after those of `own` writes which it cannot know yet. */
export function outlookOf(value: Value & { decisions: Decided[] }, own: Write[], load: Load<unknown>): Outlook {
  const about = own.filter((write) => changesOf(write).has(idOf(value)));
  const newer = about.findLast((write) => isUnsaved(write) || (write.storedAt ?? 0) > load.askedAt);
  return {
    decisions: (newer && changesOf(newer).get(idOf(value))?.after) ?? value.decisions,
    problem: problemOf(about.at(-1), value),
  };
}

addEventListener('beforeunload', (event) => writes.some(isUnsaved) && event.preventDefault());
