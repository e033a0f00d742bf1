import { useEffect, useState } from 'preact/hooks';
import { get, messageOf } from './api.js';

export interface Load<Data> {
  /** What was last loaded stays while the next is on its way, so that the view and its focus stay too. */
  data?: Data;
  error?: string;
  isLoading: boolean;
  reload(): void;
}

export function useLoad<Data>(path: string): Load<Data> {
  const [attempt, setAttempt] = useState(0);
  const [loaded, setLoaded] = useState<{ request?: string; data?: Data; error?: string }>({});
  const request = `${attempt} ${path}`;
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    get<Data>(path, signal).then(
      (data) => signal.aborted || setLoaded({ request, data }),
      (error: unknown) => signal.aborted || setLoaded({ request, error: messageOf(error) }),
    );
    return () => controller.abort();
  }, [request]);
  return { ...loaded, isLoading: loaded.request !== request, reload: () => setAttempt((count) => count + 1) };
}
