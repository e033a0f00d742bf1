import { inject, it } from 'vitest';

/** True in `npm run test:long`, which runs the tests of `npm test` at their full size, and the long ones too. */
const isLong = inject('isLong');

/** A number of runs, or a list of cases: a sample for `npm test`, and the whole for `npm run test:long`. */
export function sized({ quick, long }) {
  return isLong ? long : quick;
}

/** Every case in `npm run test:long`, and the first few in `npm test`. */
export function sampled(cases, count = 1) {
  return isLong ? cases : cases.slice(0, count);
}

/** Declares a test that takes many seconds and cannot be made smaller. Only `npm run test:long` has it. */
export function itLong(name, test) {
  if (isLong) it(name, test);
}
