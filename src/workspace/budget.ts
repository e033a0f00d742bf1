import { availableParallelism, cpus, totalmem } from 'node:os';

/** What the user has set. The rest follows the machine. */
export interface Budget {
  /** For DuckDB, which spills to disk past it. */
  memoryMb?: number;
  threads?: number;
}

/** Leaves room for Node and the Functions host: 640 MB on an instance of 2 GB. */
const SHARE_OF_MEMORY = 5 / 16;
const LEAST_MEMORY_MB = 128;

export function defaultMemoryMb(
  machineMb = Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2 ** 20,
): number {
  return Math.max(LEAST_MEMORY_MB, Math.floor(machineMb * SHARE_OF_MEMORY));
}

/** What suits an instance of 2 GB, or less on a smaller machine. */
export function smallInstanceMemoryMb(): number {
  return Math.min(defaultMemoryMb(), defaultMemoryMb(2048));
}

/** Undefined where DuckDB's own choice is right. It knows a container's quota, but not that a process is bound to some cores. */
export function defaultThreads(): number | undefined {
  return availableParallelism() < cpus().length ? availableParallelism() : undefined;
}

/** DuckDB takes memory for each column, however few the rows are. With more than these, work goes the way that takes least. */
export const MANY_COLUMNS = 200;
