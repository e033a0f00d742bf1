/** The list of a review, and its keys. Only the page of the current value is drawn. */
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Input } from '../../pass/lookup-values.js';
import { Pager, Waiting } from './parts.js';
import { useReadOnly } from './read-only.js';
import { ReviewItem, standingOf } from './review-item.js';
import { idOf, type Pair, type ReviewQueue, type Step } from './review-queue.js';

const PAGE_SIZE = 25;
/** The next batch is fetched this many values ahead, so that it is there in time. */
const LOOK_AHEAD = 2 * PAGE_SIZE;

export function ReviewList({ queue, showsLookup }: { queue: ReviewQueue; showsLookup: boolean }): VNode {
  const { values } = queue;
  const isReadOnly = useReadOnly();
  const [current, setCurrent] = useState(0);
  const list = useRef<HTMLOListElement>(null);
  const wantsFocus = useRef(
    !(document.activeElement instanceof HTMLInputElement || document.activeElement instanceof HTMLSelectElement),
  );
  const first = current - (current % PAGE_SIZE);

  useEffect(() => {
    if (current + LOOK_AHEAD >= values.length) queue.fetchMore();
  }, [current, values]);
  useLayoutEffect(() => {
    const item = list.current?.querySelector<HTMLElement>('[aria-current="true"]');
    if (!item || !wantsFocus.current) return;
    wantsFocus.current = false;
    item.focus();
  });

  function moveTo(at: number): void {
    wantsFocus.current = true;
    setCurrent(Math.max(0, Math.min(at, queue.length - 1)));
  }

  function decide(at: number, decision: 'accept' | 'reject', as: Input | undefined): void {
    const value = values[at];
    if (!value || !as) return;
    const { lookup, input, accepted } = value;
    const isLastChoice = standingOf(value, queue.stepsOf(value)).left.length <= 1;
    const replaced: Pair[] =
      accepted && decision === 'accept' ? [{ decision: 'forget', lookup, input, as: accepted }] : [];
    queue.decide({ value, pairs: [...replaced, { decision, lookup, input, as }] });
    moveTo(decision === 'accept' || isLastChoice ? at + 1 : at);
  }

  function undo(step: Step | undefined): void {
    if (!step) return;
    queue.undo(step);
    moveTo(queue.values.findIndex((value) => value === step.value));
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.target instanceof HTMLInputElement || event.ctrlKey || event.metaKey || event.altKey) return;
    const value = values[current];
    const left = value ? standingOf(value, queue.stepsOf(value)).left : [];
    const key = event.key.toLowerCase();
    if (['j', 'arrowdown'].includes(key)) moveTo(current + 1);
    else if (['k', 'arrowup'].includes(key)) moveTo(current - 1);
    else if (key === '/') document.querySelector<HTMLElement>('input[type="search"]')?.focus();
    else if (isReadOnly) return;
    // A key that is held down must not decide a whole page unseen.
    else if (event.repeat) return;
    else if (key === 'a') decide(current, 'accept', left[0]?.input);
    else if (/^[1-9]$/.test(key)) decide(current, 'accept', left[Number(key) - 1]?.input);
    else if (key === 'r') decide(current, 'reject', left[0]?.input);
    else if (key === 'u') undo(queue.steps.at(-1));
    else return;
    event.preventDefault();
  }

  return (
    <>
      <ol class="queue" aria-label="Unmatched names" ref={list} onKeyDown={onKeyDown}>
        {values.slice(first, first + PAGE_SIZE).map((value, offset) => (
          <ReviewItem
            key={idOf(value)}
            value={value}
            steps={queue.stepsOf(value)}
            isCurrent={first + offset === current}
            showsLookup={showsLookup}
            onFocus={() => setCurrent(first + offset)}
            onDecide={(decision, as) => decide(first + offset, decision, as)}
            onUndo={undo}
          />
        ))}
      </ol>
      {current >= values.length && queue.isFetching && <Waiting />}
      <Pager first={first} size={PAGE_SIZE} total={queue.length} onMove={moveTo} />
    </>
  );
}
