import { sized } from '../support/effort.js';

/** The seeds to run. A slow simulation takes a share of them. */
export function seeds(share = 1) {
  const count = Number(process.env.SIMULATION_SEEDS ?? sized({ quick: 4, long: 200 }));
  return [...Array(Math.ceil(count * share)).keys()];
}
