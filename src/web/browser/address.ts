/** The view and its choices are in the address, after the #, so that links and the back button work. */
import { useLayoutEffect, useState } from 'preact/hooks';

export type Choices = Record<string, string | string[] | null | undefined>;

export interface Address {
  view: string;
  query: URLSearchParams;
}

export function queryOf(choices: Choices): URLSearchParams {
  return new URLSearchParams(
    Object.entries(choices).flatMap(([name, values]) => [values ?? []].flat().map((value) => [name, value])),
  );
}

export function linkTo(view: string, choices: Choices = {}): string {
  const query = queryOf(choices).toString();
  return `#${view}${query && `?${query}`}`;
}

const listeners = new Set<() => void>();

function announce(): void {
  for (const listener of listeners) listener();
}

addEventListener('hashchange', announce);

function show(link: string, replaces = false): void {
  if (link === location.hash) return;
  history[replaces ? 'replaceState' : 'pushState'](null, '', link);
  announce();
}

export function goTo(view: string, choices: Choices): void {
  show(linkTo(view, choices));
}

function change(choices: Choices, { replaces = false, keepsPages = true }): void {
  const { view, query } = currentAddress();
  const names = [...query.keys()].filter((name) => keepsPages || !/^(offset|from$)/.test(name));
  show(linkTo(view, { ...Object.fromEntries(names.map((name) => [name, query.getAll(name)])), ...choices }), replaces);
}

/** Changes what the view shows, so its lists start again at their first page. Null takes a choice away. */
export function choose(choices: Choices, { replaces = false } = {}): void {
  change(choices, { replaces, keepsPages: false });
}

export function turnPage(choices: Choices): void {
  change(choices, {});
}

/** Notes a choice at which the back button need not stop. */
export function amend(choices: Choices): void {
  change(choices, { replaces: true });
}

export function offsetIn(query: URLSearchParams, name = 'offset'): number {
  const text = query.get(name) ?? '';
  return /^\d{1,9}$/.test(text) ? Number(text) : 0;
}

/** The period that was chosen, or else the one that the page was opened with. */
export function periodIn(query: URLSearchParams): { days: string | null; until: string | null } {
  const opened = new URLSearchParams(location.search);
  return { days: query.get('days') ?? opened.get('days'), until: query.get('until') ?? opened.get('until') };
}

export function currentAddress(): Address {
  const [view, query] = location.hash.slice(1).split(/\?(.*)/s);
  if (view) return { view, query: new URLSearchParams(query) };
  const name = new URLSearchParams(location.search).get('pipeline');
  return { view: name === null ? 'overview' : 'pipeline', query: queryOf({ name }) };
}

export function useAddress(): Address {
  const [address, setAddress] = useState(currentAddress);
  useLayoutEffect(() => {
    const follow = (): void => setAddress(currentAddress());
    listeners.add(follow);
    return () => void listeners.delete(follow);
  }, []);
  return address;
}
