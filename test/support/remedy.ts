import { expect } from 'vitest';

/** The arguments of the first command that a message quotes. */
export const remedyIn = (message) => /"contextualizer ([^"]*)"/.exec(message)[1].split(' ');

export async function followRemedy(f, message) {
  expect(await f.cli(...remedyIn(message))).toMatchObject({ status: 0 });
}
