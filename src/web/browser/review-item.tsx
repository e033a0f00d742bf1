/** One unmatched value, with its suggestions. */
import type { ComponentChildren, VNode } from 'preact';
import type { Input } from '../../pass/lookup-values.js';
import type { Suggestion } from '../../review/suggester.js';
import type { UnmatchedValue } from '../../review/unmatched.js';
import { Fields } from './parts.js';
import { useReadOnly } from './read-only.js';
import { acceptedIn, type Step } from './review-queue.js';
import { counted, percent, valuesText, valueText } from './text.js';

/** Where a value stands after the decisions of this review. */
export function standingOf(value: UnmatchedValue, steps: Step[]): { acceptedAs?: Input; left: Suggestion[] } {
  const decided = steps.flatMap(({ pairs }) => pairs.map(({ as }) => JSON.stringify(as)));
  const acceptedAs = steps.map(acceptedIn).find(Boolean);
  return {
    acceptedAs,
    left: acceptedAs ? [] : value.suggestions.filter(({ input }) => !decided.includes(JSON.stringify(input))),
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

function answersText({ answers, answerCount }: Suggestion): string {
  return (
    answers.map(valuesText).join('; ') +
    (answerCount > answers.length ? `; and ${answerCount - answers.length} more` : '')
  );
}

interface ItemProps {
  value: UnmatchedValue;
  steps: Step[];
  isCurrent: boolean;
  showsLookup: boolean;
  onFocus(): void;
  onDecide(decision: 'accept' | 'reject', as: Input): void;
  onUndo(step: Step): void;
}

export function ReviewItem({ value, steps, isCurrent, showsLookup, onFocus, onDecide, onUndo }: ItemProps): VNode {
  const { lookup, input, rows, accepted, gap } = value;
  const { acceptedAs, left } = standingOf(value, steps);
  const [lastStep, columns] = [steps.at(-1), Object.keys(input)];
  const isReadOnly = useReadOnly();
  const canBeDecided = !isReadOnly && !gap && !acceptedAs && !Object.values(input).includes(null);
  // Only the current item is in the order of the Tab key, so that the list is one stop.
  const tabIndex = isCurrent ? 0 : -1;
  return (
    <li class={acceptedAs ? 'item done' : 'item'} tabIndex={tabIndex} aria-current={isCurrent} onFocusIn={onFocus}>
      <div>
        <code class="value">{marked(input, left[0]?.matched ?? [])}</code>
        <p class="muted">
          {counted(rows, 'row')}
          {showsLookup && `, lookup ${lookup}`}
        </p>
      </div>
      <div class="stack">
        {accepted && !acceptedAs && (
          <p class="notice">It was accepted as {valuesText(accepted)}, which the graph no longer has.</p>
        )}
        {left.map((suggestion, at) => (
          <div class="suggestion">
            <div>
              {!isReadOnly && left.length > 1 && <kbd>{at + 1}</kbd>} <code>{valuesText(suggestion.input)}</code>{' '}
              <span class={suggestion.score >= 0.9 ? 'badge good' : 'badge plain'}>
                {percent(suggestion.score)} match
              </span>{' '}
              {at === 0 && suggestion.hasCloseRival && <span class="badge warn">close rival</span>}
              <p class="muted">leads to {answersText(suggestion)}</p>
            </div>
            {!isReadOnly && (
              <div class="row">
                <button
                  class={at === 0 ? 'primary' : undefined}
                  tabIndex={tabIndex}
                  onClick={() => onDecide('accept', suggestion.input)}
                >
                  Accept
                </button>
                <button tabIndex={tabIndex} onClick={() => onDecide('reject', suggestion.input)}>
                  Reject
                </button>
              </div>
            )}
          </div>
        ))}
        {gap && (
          <p class="notice">
            The graph knows this name, but no link covers the time of these rows. Check the dates of its links.
          </p>
        )}
        {!gap && !lastStep && left.length === 0 && <p class="muted">No name in the graph is like it.</p>}
        {lastStep && (
          <div class="suggestion">
            <p>
              {acceptedAs ? 'Accepted as' : 'Rejected'}{' '}
              <code>{valuesText(acceptedAs ?? lastStep.pairs[0]?.as ?? {})}</code>
            </p>
            <button tabIndex={tabIndex} onClick={() => onUndo(lastStep)}>
              Undo
            </button>
          </div>
        )}
        {canBeDecided && (
          <details>
            <summary tabIndex={tabIndex}>Type a name</summary>
            <Fields
              fields={columns.map((column) => [`${column} in the graph`, ''])}
              action="Accept this name"
              onSubmit={(texts) =>
                onDecide('accept', Object.fromEntries(columns.map((column, at) => [column, texts[at] ?? ''])))
              }
            />
          </details>
        )}
      </div>
    </li>
  );
}
