/** A field that completes a name of the graph, from a part of it or of its answer. */
import type { VNode } from 'preact';
import { useEffect, useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Input } from '../../pass/lookup-values.js';
import type { Completions } from '../../review/complete-name.js';
import { get, messageOf, pathOf } from './api.js';
import { TYPING_PAUSE_MS } from './fields.js';
import { useLoad } from './load.js';
import { Alert } from './parts.js';
import { answersText, numberText, valuesText } from './text.js';

interface NameFieldProps {
  pipeline: string;
  lookup: string;
  onChoose(name: Input): void;
  onCancel(): void;
}

export function NameField({ pipeline, lookup, onChoose, onCancel }: NameFieldProps): VNode {
  const [text, setText] = useState('');
  const [search, setSearch] = useState('');
  const [chosen, setChosen] = useState<Input>();
  const [problem, setProblem] = useState<string>();
  const [id, input] = [useId(), useRef<HTMLInputElement>(null)];
  const pathFor = (wanted: string): string => pathOf(['pipelines', pipeline, 'names'], { lookup, search: wanted });
  const load = useLoad<Completions>(search.trim() ? pathFor(search) : undefined);
  const { names = [], total = 0 } = (search.trim() && load.data) || {};
  const active = names.findIndex((name) => name.input === chosen);

  useLayoutEffect(() => input.current?.focus(), []);
  useEffect(() => {
    const timer = setTimeout(() => setSearch(text), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [text]);

  /** The list may be of an earlier text, so this asks about the very text. It never takes a mere part for a name. */
  async function acceptTyped(): Promise<void> {
    const found = await get<Completions>(pathFor(text));
    if (input.current?.value !== text) return;
    const [exact, other] = found.names.filter(({ isExact }) => isExact);
    if (exact && !other) return onChoose(exact.input);
    setProblem(
      found.total > 0
        ? `“${text.trim()}” is not one whole name. Choose one from the list.`
        : `The graph has no name or answer like “${text.trim()}”. Check its spelling.`,
    );
  }

  function onKeyDown(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === 'Escape') onCancel();
    else if (step) setChosen(names[Math.min(active + step, names.length - 1)]?.input);
    else return;
    event.preventDefault();
  }

  return (
    <form
      class="stack name-field"
      onKeyDown={onKeyDown}
      onSubmit={(event) => {
        event.preventDefault();
        if (chosen && active >= 0) onChoose(chosen);
        else acceptTyped().catch((error: unknown) => setProblem(messageOf(error)));
      }}
    >
      <div class="row">
        <label>
          Name in the graph, or its answer
          <input
            ref={input}
            role="combobox"
            aria-autocomplete="list"
            aria-expanded={names.length > 0}
            aria-controls={id}
            aria-activedescendant={active >= 0 ? `${id}-${active}` : undefined}
            autocomplete="off"
            required
            onInput={(event) => {
              setText(event.currentTarget.value);
              setChosen(undefined);
              setProblem(undefined);
            }}
          />
        </label>
        <button class="primary">Accept this name</button>
        <button type="button" onClick={onCancel}>
          Cancel
        </button>
      </div>
      <Alert message={problem ?? load.error} />
      <div id={id} role="listbox" aria-label="Names in the graph" hidden={names.length === 0}>
        {names.map((name, at) => (
          <div
            id={`${id}-${at}`}
            role="option"
            aria-selected={at === active}
            onMouseDown={(event) => event.preventDefault()}
            onClick={({ detail }) => detail > 1 || onChoose(name.input)}
          >
            <code>{valuesText(name.input)}</code> <span class="muted">leads to {answersText(name)}</span>
          </div>
        ))}
      </div>
      {total > names.length && (
        <p class="muted">{numberText(total - names.length)} more fit. Type on to narrow them.</p>
      )}
    </form>
  );
}
