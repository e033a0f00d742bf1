import { it } from 'vitest';
import { seeds } from './seeds.js';
import { simulate } from './simulation.js';

it.each(seeds())('keeps the promise with seed %i.', (seed) => simulate(seed));
