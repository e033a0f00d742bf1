/** The view and its choices are in the address, after the #, so that links and the back button work. */
import { useEffect, useState } from 'preact/hooks';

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

export function goTo(view: string, choices: Choices): void {
  location.hash = linkTo(view, choices);
}

/** The period that was chosen, or else the one that the page was opened with. */
export function periodIn(query: URLSearchParams): Choices {
  const opened = new URLSearchParams(location.search);
  return { days: query.get('days') ?? opened.get('days'), until: query.get('until') ?? opened.get('until') };
}

function currentAddress(): Address {
  const [view, query] = location.hash.slice(1).split(/\?(.*)/s);
  if (view) return { view, query: new URLSearchParams(query) };
  const name = new URLSearchParams(location.search).get('pipeline');
  return { view: name === null ? 'overview' : 'pipeline', query: queryOf({ name }) };
}

export function useAddress(): Address {
  const [address, setAddress] = useState(currentAddress);
  useEffect(() => {
    const follow = (): void => setAddress(currentAddress());
    addEventListener('hashchange', follow);
    // The address may have changed since it was first read.
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  return address;
}
