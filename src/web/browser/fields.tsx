/** Controls. Those that show a choice of the address keep their element, and so their focus, when it changes. */
import type { ComponentChildren, RefObject, VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import { choose } from './address.js';

export const TYPING_PAUSE_MS = 250;

function useShown(value: string): RefObject<HTMLInputElement | null> {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    if (input.current && input.current.value !== value) input.current.value = value;
  }, [value]);
  return input;
}

interface FieldProps {
  label: string;
  value: string;
  type?: 'text' | 'number' | 'date' | 'datetime-local';
  min?: string;
  size?: number;
  placeholder?: string;
  onChoose(value: string): void;
}

/** It applies as soon as it is changed, and drops what it could not apply, so it never differs from the view. */
export function Field({ label, value, type = 'text', onChoose, ...rest }: FieldProps): VNode {
  return (
    <label>
      {label}
      <input
        {...rest}
        ref={useShown(value)}
        type={type as 'text'}
        step={1}
        autocomplete="off"
        onChange={({ currentTarget: input }) => input.validity.valid && onChoose(input.value)}
        onBlur={({ currentTarget: input }) => input.validity.valid || (input.value = value)}
      />
    </label>
  );
}

/** Sets the address's `search`, with no stop of the back button at every letter. */
export function Search({ label, query }: { label: string; query: URLSearchParams }): VNode {
  const value = query.get('search') ?? '';
  const input = useShown(value);
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  function apply(): void {
    clearTimeout(timer.current);
    const text = input.current?.value ?? value;
    if (text !== value) choose({ search: text || null }, { replaces: true });
  }
  function applySoon(): void {
    clearTimeout(timer.current);
    timer.current = setTimeout(apply, TYPING_PAUSE_MS);
  }
  return (
    <label>
      {label}
      <input ref={input} type="search" onInput={applySoon} onChange={apply} />
    </label>
  );
}

interface ChoiceProps {
  label: string;
  value: string;
  options: [value: string, text: string][];
  onChoose(value: string): void;
}

export function Choice({ label, value, options, onChoose }: ChoiceProps): VNode {
  const all = options.some(([each]) => each === value) ? options : [...options, [value, value]];
  return (
    <label>
      {label}
      <select value={value} onChange={(event) => onChoose(event.currentTarget.value)}>
        {all.map(([each, text]) => (
          <option value={each}>{text}</option>
        ))}
      </select>
    </label>
  );
}

function RequiredText({ label, value }: { label: string; value: string }): VNode {
  return (
    <label>
      {label}
      <input ref={useShown(value)} name="field" required autocomplete="off" />
    </label>
  );
}

interface FieldsProps {
  /** Each field's label, and its first value. */
  fields: [label: string, value: string][];
  action: string;
  onSubmit(values: string[]): void;
}

/** A few text fields with one button. */
export function Fields({ fields, action, onSubmit }: FieldsProps): VNode {
  return (
    <form
      class="row"
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit(new FormData(event.currentTarget).getAll('field').map(String));
      }}
    >
      {fields.map(([label, value]) => (
        <RequiredText label={label} value={value} />
      ))}
      <button>{action}</button>
    </form>
  );
}

interface DecideButtonProps {
  class?: string;
  tabIndex?: number;
  'aria-label'?: string;
  onPress(): void;
  children: ComponentChildren;
}

/** A decision puts another button under the pointer, so the second click of a double click does not count. */
export function DecideButton({ onPress, ...button }: DecideButtonProps): VNode {
  return <button {...button} type="button" onClick={({ detail }) => detail > 1 || onPress()} />;
}
