import type { Rejection } from '../sources/source.js';

/** One reason why a pipeline is not up to date. `status`, its `--check` and the page all go by these. */
export interface Reason {
  kind:
    | 'failed'
    | 'refusal'
    | 'refusedFile'
    | 'source'
    | 'repair'
    | 'edited'
    | 'rebuild'
    | 'upstream'
    | 'stale'
    | 'delivery';
  message: string;
  /** For a repair: the source rows whose answer has changed. A row counts once for each lookup. */
  rows?: number;
  /** For a delivery: the report that was not sent. Unset for a notification. */
  report?: string;
}

export function refusalText({ file, error }: Rejection): string {
  return `${file} cannot be read: ${error}`;
}

export function counted(count: number, one: string, many: string): string {
  return `${count.toLocaleString('en')} ${count === 1 ? one : many}`;
}
