import type { PassOptions } from '../pass/report.js';
import type { Journal } from './journal/journal.js';

/** A landed file that cannot be read. */
export interface Rejection {
  file: string;
  error: string;
}

export interface IntakeProblems {
  /** Gains each file that is refused. */
  rejected: Rejection[];
  /** Takes a failure that need not stop the intake. It throws if the pass should start again. */
  note(error: unknown): void;
}

/** Turns a source that has no change feed into commits of its journal. */
export interface Intake {
  readonly journal: Journal;
  /** Call it under the pipeline's lock, or as a dry run. */
  update(options: PassOptions, problems: IntakeProblems): Promise<void>;
  /** Whether something has arrived since `update` looked. */
  hasNews(): Promise<boolean>;
  /** The landed files that wait, and those that were refused. */
  backlog?(): Promise<{ waiting: number; rejected: Rejection[] }>;
}
