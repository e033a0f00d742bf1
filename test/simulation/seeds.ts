import { it } from 'vitest';
import { simulate } from './simulation.js';

/** Each half has its own test file, so that the two run side by side. */
export function testSeeds(half) {
  const count = Number(process.env.SIMULATION_SEEDS ?? 200);
  const seeds = Array.from({ length: count }, (_, seed) => seed).filter((seed) => seed % 2 === half);
  it.each(seeds)('keeps the promise with seed %i.', (seed) => simulate(seed));
}
