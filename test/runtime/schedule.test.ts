import { expect, it } from 'vitest';
import { isSchedule } from '../../src/runtime/schedule.js';

it.each(['0 */15 * * * *', '30 9 * Jan,Jul Mon-Fri', '0 5-55/10 0,12 1 12 sunday', '1.00:30:00', '%SCHEDULE%'])(
  'takes %s',
  (text) => expect(isSchedule(text)).toBe(true),
);

it.each([
  'hourly',
  '0 60 * * * *',
  '0 0 0 0 * *',
  '0 0 0 * * 7',
  'every day at six sharp',
  '0 0 0 * * * 2030',
  '* * * ? *',
])('refuses %s', (text) => expect(isSchedule(text)).toBe(false));
