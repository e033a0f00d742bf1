/** The pieces that several views are made of. */
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { download, messageOf } from './api.js';
import { cellText, numberText } from './text.js';
import type { Load } from './use-load.js';

export const ROWS_PER_PAGE = 50;

export function Title({ text, children }: { text: string; children?: ComponentChildren }): VNode {
  useEffect(() => void (document.title = `${text} – Contextualizer`), [text]);
  return (
    <div class="title">
      <h1>{text}</h1>
      {children}
    </div>
  );
}

export function Alert({ message }: { message: string | undefined }): VNode | null {
  return message === undefined ? null : (
    <p class="alert" role="alert">
      {message}
    </p>
  );
}

export function Waiting({ text = 'Loading…' }: { text?: string }): VNode {
  return (
    <p class="waiting" role="status">
      {text}
    </p>
  );
}

export function Loaded<Data>({ load, children }: { load: Load<Data>; children(data: Data): ComponentChildren }): VNode {
  const { data, error, isLoading, reload } = load;
  if (data !== undefined)
    return (
      <div class="stack" aria-busy={isLoading}>
        {children(data)}
      </div>
    );
  if (isLoading) return <Waiting />;
  return (
    <div>
      <Alert message={error} />
      <button onClick={reload}>Try again</button>
    </div>
  );
}

/** Scrolls sideways by itself, also by keyboard, so that the page need not. */
export function Scrolling({ label, children }: { label: string; children: ComponentChildren }): VNode {
  return (
    <div class="scroll" tabIndex={0} role="group" aria-label={label}>
      {children}
    </div>
  );
}

export function Table({
  label,
  headings,
  rows,
}: {
  label: string;
  headings: string[];
  rows: ComponentChildren[][];
}): VNode {
  return (
    <Scrolling label={label}>
      <table>
        <thead>
          <tr>
            {headings.map((heading) => (
              <th scope="col">{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells) => (
            <tr>
              {cells.map((cell) => (
                <td>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </Scrolling>
  );
}

export function Properties({ row }: { row: object }): VNode {
  return (
    <dl class="properties">
      {Object.entries(row).map(([name, value]) => (
        <div>
          <dt>{name}</dt>
          <dd>{cellText(value)}</dd>
        </div>
      ))}
    </dl>
  );
}

interface PagerProps {
  first: number;
  size: number;
  total: number;
  onMove(first: number): void;
}

export function Pager({ first, size, total, onMove }: PagerProps): VNode | null {
  if (total <= size) return null;
  return (
    <div class="row">
      <button disabled={first === 0} onClick={() => onMove(first - size)}>
        Previous
      </button>
      <button disabled={first + size >= total} onClick={() => onMove(first + size)}>
        Next
      </button>
      <span class="muted">
        {numberText(first + 1)} to {numberText(Math.min(first + size, total))} of {numberText(total)}
      </span>
    </div>
  );
}

export function PagedTable<Row>({
  rows,
  cellsOf,
  ...table
}: {
  label: string;
  headings: string[];
  rows: Row[];
  cellsOf(row: Row): (string | VNode)[];
}): VNode {
  const [first, setFirst] = useState(0);
  return (
    <>
      <Table {...table} rows={rows.slice(first, first + ROWS_PER_PAGE).map(cellsOf)} />
      <Pager first={first} size={ROWS_PER_PAGE} total={rows.length} onMove={setFirst} />
    </>
  );
}

interface ChoiceProps {
  label: string;
  value: string;
  options: [value: string, text: string][];
  onChoose(value: string): void;
}

export function Choice({ label, value, options, onChoose }: ChoiceProps): VNode {
  return (
    <label>
      {label}
      <select value={value} onChange={(event) => onChoose(event.currentTarget.value)}>
        {options.map(([each, text]) => (
          <option value={each}>{text}</option>
        ))}
      </select>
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
        <label key={label + value}>
          {label}
          <input name="field" defaultValue={value} required autocomplete="off" />
        </label>
      ))}
      <button>{action}</button>
    </form>
  );
}

export function Download({ text, path, fileName }: { text: string; path: string; fileName: string }): VNode {
  const [error, setError] = useState<string>();
  const save = (): Promise<void> =>
    download(path, fileName).then(
      () => setError(undefined),
      (cause: unknown) => setError(messageOf(cause)),
    );
  return (
    <>
      <button type="button" onClick={save}>
        {text}
      </button>
      <Alert message={error} />
    </>
  );
}
