import { expect, it } from 'vitest';
import { figureText } from '../../src/reports/figures.js';
import { seeded } from '../support/random.js';

it.each([
  [10.075, '10.08'],
  [-1.0005, '-1.001'],
  [9.9996, '10'],
  [0.00123449, '0.001234'],
  [1.5e-7, '0.00000015'],
  [1e21, '1000000000000000000000'],
  [null, '–'],
])('shows %s as %s', (figure, text) => expect(figureText(figure)).toBe(text));

it('rounds a figure of any size as Intl does', () => {
  const { below } = seeded('figures');
  const { format } = new Intl.NumberFormat('en', {
    maximumFractionDigits: 2,
    maximumSignificantDigits: 4,
    roundingPriority: 'morePrecision',
    useGrouping: false,
  });
  const figures = Array.from({ length: 20_000 }, (_, at) => {
    const digits = below(10 ** (1 + below(7))) + 1;
    return (at % 2 ? 1 : -1) * (at % 3 ? Number(`${digits}5e${below(20) - 14}`) : digits / (1 + below(999)));
  });
  expect(figures.filter((figure) => figureText(figure) !== format(figure))).toEqual([]);
});
