/** The `send` of a report file. */
import * as z from 'zod';
import { messageOf } from '../errors.js';
import { lastScheduledDay } from '../runtime/schedule.js';
import { parseAddresses } from './addresses.js';
import { text } from './fields.js';

/** The longest period of a report, sent or not. */
export const MAX_DAYS = 3660;
const MAX_ADDRESSES = 100;

/** One that names a setting or a secret is checked when that is filled in. */
const address = text.superRefine((given, context) => {
  try {
    if (given && !/\$\{(secret:)?[\w.-]+\}/.test(given)) parseAddresses(given);
  } catch (error) {
    context.addIssue(messageOf(error));
  }
});

/** Every value in it has been read as text, so that a filter such as 007 keeps its digits. */
const fields = {
  schedule: text
    .refine(
      (schedule) => lastScheduledDay(schedule, 0) !== undefined,
      "write second, minute, hour, day, month and day of the week, such as '0 0 7 * * MON', for a day that exists",
    )
    .optional(),
  days: text
    .refine((days) => /^[1-9]\d*$/.test(days) && Number(days) <= MAX_DAYS, `write a whole number from 1 to ${MAX_DAYS}`)
    .optional(),
  where: z
    .record(text, z.union([z.string(), z.array(z.string()).min(1)]))
    .default({})
    .transform((filters) =>
      Object.entries(filters).flatMap(([column, values]) => [values].flat().map((value) => `${column}=${value}`)),
    ),
  by: text.optional(),
  to: z.preprocess(
    (given) => (typeof given === 'string' ? [given] : given),
    z.array(address).min(1).max(MAX_ADDRESSES, `give at most ${MAX_ADDRESSES} addresses, or use a mailing list`),
  ),
};

export const sendSchema = z.strictObject(fields, {
  // Between braces, a second address without brackets is read as a field, whose name the usual message would repeat.
  error: (issue) =>
    issue.code === 'unrecognized_keys' && issue.keys.some((key) => !/^\w+$/.test(key))
      ? 'an address stands outside of to. Put them all in brackets, as in to: [first, second]'
      : undefined,
});

export type SendDefinition = z.output<typeof sendSchema>;
