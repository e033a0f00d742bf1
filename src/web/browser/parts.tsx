/** The pieces that several views are made of. */
import { useMutation } from '@tanstack/preact-query';
import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { download } from './api.js';
import { useKeptFocus } from './focus.js';
import type { Load } from './load.js';
import { cellText } from './text.js';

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

interface LoadedProps<Data> {
  load: Load<Data>;
  waitingText?: string;
  children(data: Data): ComponentChildren;
}

export function Loaded<Data>({ load, waitingText, children }: LoadedProps<Data>): VNode {
  const { data, error, isLoading, isEarlier, reload } = load;
  const whole = useKeptFocus<HTMLDivElement>();
  return (
    <div class="stack" aria-busy={isLoading} tabIndex={-1} ref={whole}>
      {error !== undefined && (
        <div class="alert title">
          <p role="alert">{data === undefined ? error : `What follows may be out of date. ${error}`}</p>
          <button onClick={reload}>Try again</button>
        </div>
      )}
      {data === undefined && error === undefined && <Waiting text={waitingText} />}
      {data !== undefined && <div class={isEarlier ? 'stack earlier' : 'stack'}>{children(data)}</div>}
    </div>
  );
}

export function Notices({ notices }: { notices: string[] }): VNode {
  return (
    <>
      {notices.map((notice) => (
        <p class="notice">{notice}</p>
      ))}
    </>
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

export function Download({ text, path, fileName }: { text: string; path: string; fileName: string }): VNode {
  const { mutate, error, variables } = useMutation({ mutationFn: (wanted: string) => download(wanted, fileName) });
  return (
    <>
      <button type="button" onClick={() => mutate(path)}>
        {text}
      </button>
      {variables === path && <Alert message={error?.message} />}
    </>
  );
}
