import { createContext } from 'preact';
import { useContext } from 'preact/hooks';

/** Whether the server refuses this page's writes. The page then has no control or shortcut that writes. */
export const ReadOnly = createContext(true);

export function useReadOnly(): boolean {
  return useContext(ReadOnly);
}
