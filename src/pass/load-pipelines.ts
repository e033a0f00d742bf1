import type { LoadProblem } from '../definition/load.js';
import { failedReport, type PassReport } from './report.js';

/** Loading for the ways in, which report a file that does not load as they would a failed pass. */
export * from '../definition/load.js';

export function failedToLoad({ name, message, usageError }: LoadProblem): PassReport {
  return { ...failedReport(name, message), ...(usageError && { usageError }) };
}
