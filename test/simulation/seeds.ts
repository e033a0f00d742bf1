import { sized } from '../support/effort.js';

/** The seeds to run. A slow simulation takes a share of them. */
export function seeds(share = 1) {
  const count = Number(process.env.SIMULATION_SEEDS ?? sized({ quick: 2, long: 200 }));
  const first = Number(process.env.SIMULATION_FIRST_SEED ?? 0);
  return Array.from({ length: Math.ceil(count * share) }, (_, index) => first + index);
}
