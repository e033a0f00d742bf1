/** One unmatched value, with its suggestions. */
import type { ComponentChildren, VNode } from 'preact';
import type { Input } from '../../pass/lookup-values.js';
import type { QueueValue } from '../../review/queue.js';
import type { Suggestion } from '../../review/suggester.js';
import { acceptedAmong, isSameName, type Decided } from './changes.js';
import { DecideButton } from './fields.js';
import type { Outlook } from './outbox.js';
import { useReadOnly } from './read-only.js';
import { answersText, counted, percent, valuesText, valueText } from './text.js';

/** Where a value stands. */
export interface Entry extends Outlook {
  value: QueueValue;
  accepted?: Decided;
  /** The graph no longer has the accepted name. */
  isLost: boolean;
  canBeDecided: boolean;
  /** The suggestions that are still to be decided. */
  left: Suggestion[];
}

/** A value that was accepted before `since` is listed only if that has stopped helping. */
export function entryOf(value: QueueValue, outlook: Outlook, since: number): Entry {
  const accepted = acceptedAmong(outlook.decisions);
  const isLost = !value.gap && accepted?.decidedAt !== undefined && Date.parse(accepted.decidedAt) <= since;
  const canBeDecided = (!accepted || isLost) && !value.gap && !Object.values(value.input).includes(null);
  const isOpen = ({ input }: Suggestion): boolean => !outlook.decisions.some(({ as }) => isSameName(as, input));
  return {
    ...outlook,
    value,
    accepted,
    isLost,
    canBeDecided,
    left: canBeDecided ? value.suggestions.filter(isOpen) : [],
  };
}

/** The value, with the parts that stand for the suggested name marked. */
function marked(input: Input, matched: Suggestion['matched']): ComponentChildren {
  return Object.entries(input).map(([column, value], at) => {
    const whole = valueText(value);
    const pieces: ComponentChildren[] = [at > 0 && ', '];
    let end = 0;
    for (const { start, text } of matched.filter((part) => part.column === column)) {
      pieces.push(whole.slice(end, start), <mark>{whole.slice(Math.max(start, end), start + text.length)}</mark>);
      end = Math.max(end, start + text.length);
    }
    return [...pieces, whole.slice(end)];
  });
}

interface ItemProps {
  entry: Entry;
  isCurrent: boolean;
  showsLookup: boolean;
  /** Set while a name is being typed. */
  nameField: VNode | false;
  onFocus(): void;
  onDecide(decision: 'accept' | 'reject', suggestion: Suggestion): void;
  onUndo(decided: Decided): void;
  onType(): void;
}

export function ReviewItem(props: ItemProps): VNode {
  const { entry, isCurrent, showsLookup, nameField, onFocus, onDecide, onUndo, onType } = props;
  const { value, decisions, problem, accepted, isLost, canBeDecided, left } = entry;
  const { lookup, input, rows, gap } = value;
  const isReadOnly = useReadOnly();
  // Only the current item is in the order of the Tab key, so that the list is one stop.
  const tabIndex = isCurrent ? 0 : -1;

  function parentOf({ parent, ...suggestion }: Suggestion): VNode | undefined {
    if (!parent || decisions.some(({ as }) => isSameName(as, parent.input))) return undefined;
    const isListed = left.some((other) => isSameName(other.input, parent.input));
    return (
      <p class="muted">
        is a part of <code title={`According to ${parent.via}`}>{valuesText(parent.input)}</code>
        {!isListed && `, which leads to ${answersText(parent)} `}
        {!isListed && !isReadOnly && (
          <DecideButton
            class="link"
            tabIndex={tabIndex}
            onPress={() => onDecide('accept', { ...suggestion, ...parent })}
          >
            Accept the parent
          </DecideButton>
        )}
      </p>
    );
  }

  return (
    <li
      class={accepted && !isLost ? 'item done' : 'item'}
      tabIndex={tabIndex}
      aria-current={isCurrent}
      onFocusIn={onFocus}
    >
      <div>
        <code class="value">{marked(input, left[0]?.matched ?? [])}</code>
        <p class="muted">
          {counted(rows, 'row')}
          {showsLookup && `, lookup ${lookup}`}
        </p>
      </div>
      <div class="stack">
        {left.map((suggestion, at) => (
          <div class="suggestion">
            <div>
              {!isReadOnly && left.length > 1 && <kbd>{at + 1}</kbd>} <code>{valuesText(suggestion.input)}</code>{' '}
              <span class={suggestion.score >= 0.9 ? 'badge good' : 'badge plain'}>
                {percent(suggestion.score)} match
              </span>{' '}
              {at === 0 && suggestion.hasCloseRival && <span class="badge warn">close rival</span>}
              <p class="muted">leads to {answersText(suggestion)}</p>
              {suggestion.part && (
                <p class="muted">
                  for its part <code>{valuesText(suggestion.part)}</code>, as in earlier decisions
                </p>
              )}
              {parentOf(suggestion)}
            </div>
            {!isReadOnly && (
              <div class="row">
                <DecideButton
                  class={at === 0 ? 'primary' : undefined}
                  tabIndex={tabIndex}
                  onPress={() => onDecide('accept', suggestion)}
                >
                  Accept
                </DecideButton>
                <DecideButton tabIndex={tabIndex} onPress={() => onDecide('reject', suggestion)}>
                  Reject
                </DecideButton>
              </div>
            )}
          </div>
        ))}
        {gap && (
          <p class="notice">
            The graph knows this name, but no link covers the time of these rows. Check the dates of its links.
          </p>
        )}
        {!gap && decisions.length + left.length === 0 && <p class="muted">No name in the graph is like it.</p>}
        {decisions.map((decided) => (
          <div class="suggestion">
            <p>
              {decided === accepted ? 'Accepted as' : 'Rejected'} <code>{valuesText(decided.as)}</code>
              {decided.decidedBy && <span class="muted"> by {decided.decidedBy}</span>}
            </p>
            {!isReadOnly && (
              <DecideButton tabIndex={tabIndex} onPress={() => onUndo(decided)}>
                Undo
              </DecideButton>
            )}
          </div>
        ))}
        {isLost && <p class="notice">The graph no longer has the accepted name.</p>}
        {nameField ||
          (canBeDecided && !isReadOnly && (
            <DecideButton class="link" tabIndex={tabIndex} onPress={onType}>
              Type a name
            </DecideButton>
          ))}
        {problem && <p class="alert">{problem}</p>}
      </div>
    </li>
  );
}
