/** What the views fetch. No view keeps a copy, so `refresh` brings all of them in line with the server. */
import { keepPreviousData, QueryClient, useQuery } from '@tanstack/preact-query';
import { useLayoutEffect, useState } from 'preact/hooks';
import { amend, type Choices } from './address.js';
import { get } from './api.js';

export const client = new QueryClient({
  defaultOptions: {
    // Nothing is kept for a view that was left. The server may be on this machine, so being offline stops nothing.
    queries: { gcTime: 0, retry: false, networkMode: 'always' },
    mutations: { networkMode: 'always' },
  },
});

const REFRESH_PAUSE_MS = 400;
let refreshTimer: ReturnType<typeof setTimeout> | undefined;

export async function refresh(): Promise<void> {
  clearTimeout(refreshTimer);
  // A reply that is on its way may be from before the change.
  await client.cancelQueries({ predicate: (query) => !query.isStatic() });
  await client.invalidateQueries();
}

/** Waits for a pause, so that someone who decides quickly is not held up by fetching the list after each name. */
export function refreshSoon(): void {
  clearTimeout(refreshTimer);
  refreshTimer = setTimeout(refresh, REFRESH_PAUSE_MS);
}

export interface Load<Data> {
  data?: Data;
  /** With `data`, that could not be fetched again. */
  error?: string;
  isLoading: boolean;
  /** `data` is that of the choices before. It stays while the next is on its way, so that the view and its focus stay too. */
  isEarlier: boolean;
  /** When `data` was asked for, by `performance.now`. */
  askedAt: number;
  reload(): void;
}

interface LoadOptions {
  /** The data is fetched anew when this changes. The default is the path. */
  key?: string;
  /** No write or pass changes what the view uses of it. */
  isStatic?: boolean;
}

/** Without a path, nothing is fetched. */
export function useLoad<Data>(path: string | undefined, { key = path, isStatic }: LoadOptions = {}): Load<Data> {
  const { data, error, isFetching, isPlaceholderData, refetch } = useQuery({
    queryKey: [key],
    queryFn: async ({ signal }) => ({ askedAt: performance.now(), body: await get<Data>(path ?? '', signal) }),
    enabled: path !== undefined,
    staleTime: isStatic ? 'static' : 0,
    placeholderData: keepPreviousData,
  });
  return {
    data: data?.body,
    error: error?.message,
    isLoading: isFetching,
    isEarlier: isPlaceholderData,
    askedAt: data?.askedAt ?? 0,
    reload: () => void refetch(),
  };
}

/** Writes what the server chose, such as today's date, into the address, so that a link shows the same tomorrow. */
export function usePinnedLoad<Data>(
  query: URLSearchParams,
  pathFor: (pinned: Choices) => string,
  pinsOf: (data: Data) => Record<string, string>,
): Load<Data> {
  // The path with the pins asks for what has just been fetched.
  const [same, setSame] = useState<{ path: string; key: string }>();
  const path = pathFor({});
  const load = useLoad<Data>(path, { key: path === same?.path ? same.key : path });
  useLayoutEffect(() => {
    const pins = Object.entries(load.data && !load.isEarlier ? pinsOf(load.data) : {});
    const missing = Object.fromEntries(pins.filter(([name]) => !query.get(name)));
    if (Object.keys(missing).length === 0) return;
    setSame({ path: pathFor(missing), key: path });
    amend(missing);
  }, [load.data, load.isEarlier, query]);
  return load;
}
