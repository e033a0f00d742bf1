/** A page of a review, and its keys. */
import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Input } from '../../pass/lookup-values.js';
import type { QueuePage } from '../../review/queue.js';
import type { Suggestion } from '../../review/suggester.js';
import { turnPage } from './address.js';
import { idOf } from './changes.js';
import { deciderOf } from './decide.js';
import { useKeptFocus } from './focus.js';
import type { Load } from './load.js';
import { NameField } from './name-field.js';
import { outlookOf, undo, useWrites } from './outbox.js';
import type { Scope } from './pipeline-scope.js';
import { useReadOnly } from './read-only.js';
import { entryOf, ReviewItem } from './review-item.js';
import { Pager } from './tables.js';
import { lastToUndo } from './writes.js';

export const NAMES_PER_PAGE = 25;
const CURRENT = '[aria-current="true"]';

/** The current name of the page at `from`: the one with this id or, if that is gone, the one at this position. */
interface Place {
  from: string | null;
  at: number;
  id?: string;
}

interface ListProps {
  scope: Scope;
  load: Load<QueuePage>;
  page: QueuePage;
  since: number;
}

export function ReviewList({ scope: { pipeline, query, showsLookup }, load, page, since }: ListProps): VNode {
  const [writes, isReadOnly, from] = [useWrites(pipeline), useReadOnly(), query.get('from')];
  const entries = page.values.map((value) => entryOf(value, outlookOf(value, writes, load), since));
  const ids = page.values.map(idOf);
  const [place, setPlace] = useState<Place>({ from, at: 0 });
  const [typingId, setTypingId] = useState<string>();
  const known = ids.indexOf(place.id ?? '');
  const current = known >= 0 ? known : Math.min(place.from === from ? place.at : 0, ids.length - 1);

  const list = useKeptFocus<HTMLOListElement>(CURRENT);
  const wantsFocus = useRef(!document.activeElement?.matches('input, select'));
  useLayoutEffect(() => {
    if (!wantsFocus.current || load.isEarlier) return;
    wantsFocus.current = false;
    list.current?.querySelector<HTMLElement>(CURRENT)?.focus();
  });

  function turnTo(other: string | undefined, at: number): void {
    wantsFocus.current = true;
    setPlace({ from: other ?? null, at });
    turnPage({ from: other });
  }

  function moveTo(wanted: number): void {
    setTypingId(undefined);
    if (wanted >= ids.length && page.next) return turnTo(page.next, 0);
    if (wanted < 0 && page.offset > 0) return turnTo(page.previous, Math.min(page.offset, NAMES_PER_PAGE) - 1);
    const at = Math.max(0, Math.min(wanted, ids.length - 1));
    wantsFocus.current = true;
    setPlace({ from, at, id: ids[at] });
  }

  function decide(at: number, decision: 'accept' | 'reject', suggestion: Suggestion | undefined): void {
    const entry = entries[at];
    if (!entry || !suggestion) return;
    void deciderOf(pipeline, entry.value, entry.decisions).decide(decision, suggestion.input, suggestion.score);
    moveTo(decision === 'accept' || entry.left.length <= 1 ? at + 1 : at);
  }

  /** The focus stays in the field until the name is stored, since it may have to be corrected. */
  async function acceptTyped(at: number, name: Input): Promise<void> {
    const [entry, field] = [entries[at], document.activeElement];
    if (!entry || (entry.accepted && !entry.isLost)) return;
    if (!(await deciderOf(pipeline, entry.value, entry.decisions).decide('accept', name))) return;
    if (field === document.activeElement) moveTo(at + 1);
    else setTypingId((id) => (id === ids[at] ? undefined : id));
  }

  function undoLast(): void {
    const write = lastToUndo(writes);
    if (!write) return;
    undo(write);
    const at = write.changes.length === 1 ? ids.indexOf(idOf(write.changes[0]!)) : -1;
    if (at >= 0) moveTo(at);
  }

  function onKeyDown(event: KeyboardEvent): void {
    if ((event.target as Element).closest('form') || event.ctrlKey || event.metaKey || event.altKey) return;
    if (load.isEarlier) return;
    const { left = [], canBeDecided } = entries[current] ?? {};
    const key = event.key.toLowerCase();
    if (['j', 'arrowdown'].includes(key)) moveTo(current + 1);
    else if (['k', 'arrowup'].includes(key)) moveTo(current - 1);
    else if (key === '/') document.querySelector<HTMLElement>('input[type="search"]')?.focus();
    else if (isReadOnly) return;
    // A key that is held down must not decide a whole page unseen.
    else if (event.repeat) return;
    else if (key === 'a') decide(current, 'accept', left[0]);
    else if (/^[1-9]$/.test(key)) decide(current, 'accept', left[Number(key) - 1]);
    else if (key === 'r') decide(current, 'reject', left[0]);
    else if (key === 't' && canBeDecided) setTypingId(ids[current]);
    else if (key === 'u') undoLast();
    else return;
    event.preventDefault();
  }

  return (
    <>
      <ol class="queue" aria-label="Unmatched names" hidden={ids.length === 0} ref={list} onKeyDown={onKeyDown}>
        {entries.map((entry, at) => (
          <ReviewItem
            key={ids[at]}
            entry={entry}
            isCurrent={at === current}
            showsLookup={showsLookup}
            onFocus={() => load.isEarlier || setPlace({ from, at, id: ids[at] })}
            onDecide={(decision, suggestion) => decide(at, decision, suggestion)}
            onUndo={(decided) => void deciderOf(pipeline, entry.value, entry.decisions).forget(decided)}
            onType={() => setTypingId(ids[at])}
            nameField={
              typingId === ids[at] && (
                <NameField
                  pipeline={pipeline}
                  lookup={entry.value.lookup}
                  onChoose={(name) => void acceptTyped(at, name)}
                  onCancel={() => moveTo(at)}
                />
              )
            }
          />
        ))}
      </ol>
      <Pager
        first={page.offset}
        size={NAMES_PER_PAGE}
        total={page.listed}
        onTurn={(direction) => turnTo(direction > 0 ? page.next : page.previous, 0)}
      />
    </>
  );
}
