import { expect, it } from 'vitest';
import { isSchedule, lastScheduledDay } from '../../src/runtime/schedule.js';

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

it.each([
  ['0 0 7 * * MON', '2024-01-15T07:00:00', '2024-01-15'],
  ['0 0 7 * * MON', '2024-01-15T06:59:59', '2024-01-08'],
  ['30 18,6 * * Tue-Fri', '2024-01-16T06:29:00', '2024-01-12'],
  ['30 18,6 * * Tue-Fri', '2024-01-16T06:30:00', '2024-01-16'],
  ['0 0 7 1 */3 *', '2024-06-30T12:00:00', '2024-04-01'],
  ['0 0 7 2/10 * *', '2024-01-21T12:00:00', '2024-01-12'],
  ['0 0 7 1-7 * monday', '2024-01-31T12:00:00', '2024-01-01'],
  ['0 0 0 29 2 *', '2027-01-01T00:00:00', '2024-02-29'],
  ['0 0 0 30 2 *', '2027-01-01T00:00:00', undefined],
  ['01:00:00', '2027-01-01T00:00:00', undefined],
])('finds the last day of %s at %s', (schedule, clock, day) =>
  expect(lastScheduledDay(schedule, Date.parse(`${clock}Z`))).toBe(day && Date.parse(day)),
);
