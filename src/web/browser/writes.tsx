/** What the page says of this tab's own decisions. */
import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { DecideButton } from './fields.js';
import { useKeptFocus } from './focus.js';
import { discard, isUnsaved, send, undo, useWrites, type Write } from './outbox.js';
import { counted } from './text.js';

function Unsaved({ writes }: { writes: Write[] }): VNode {
  const problem = writes.find(({ state }) => state === 'unsent')?.problem;
  const count = counted(writes.length, 'decision');
  return (
    <div class={problem ? 'alert stack' : 'stack'}>
      {problem ? (
        <div class="title">
          <p role="alert">
            <b>{count} not saved.</b> {problem}
          </p>
          <div class="row">
            <button onClick={send}>Send again</button>
            <button onClick={() => discard(writes)}>Discard</button>
          </div>
        </div>
      ) : (
        <b>Saving {count}…</b>
      )}
      <ul class="names">
        {writes.map(({ text }) => (
          <li>{text}</li>
        ))}
      </ul>
    </div>
  );
}

/** The writes that wait or have failed. It is part of every view. */
export function Outbox(): VNode | null {
  const writes = useWrites();
  const [unsaved, refused] = [writes.filter(isUnsaved), writes.filter(({ state }) => state === 'refused')];
  const whole = useKeptFocus<HTMLElement>();
  // Some may be left from before a reload.
  useEffect(() => void send(), []);
  if (unsaved.length + refused.length === 0) return null;
  return (
    <aside class="outbox stack" aria-label="Decisions that are not stored" tabIndex={0} ref={whole}>
      {refused.map((write) => (
        <div class="alert title" key={write.id}>
          <p role="alert">
            <b>Not stored: {write.text}.</b> {write.problem}
          </p>
          <button onClick={() => discard([write])}>Dismiss</button>
        </div>
      ))}
      {unsaved.length > 0 && <Unsaved writes={unsaved} />}
    </aside>
  );
}

export const lastToUndo = (writes: Write[]): Write | undefined => writes.findLast(({ canBeUndone }) => canBeUndone);

export function LastDecision({ pipeline }: { pipeline: string }): VNode | null {
  const last = lastToUndo(useWrites(pipeline));
  const whole = useKeptFocus<HTMLDivElement>();
  if (!last) return null;
  return (
    <div class="last" ref={whole}>
      <span class="muted" role="status">
        Your last: {last.text}
      </span>
      <DecideButton onPress={() => undo(last)}>Undo the last</DecideButton>
    </div>
  );
}
