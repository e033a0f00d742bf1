import type { LoadProblem } from '../definition/load.js';
import { failedReport, type PassReport } from './report.js';

/** The ways in report a file that does not load as they would a failed pass. */
export function failedToLoad({ name, message, usageError }: LoadProblem): PassReport {
  return { ...failedReport(name, message), ...(usageError && { usageError }) };
}
