/** Words what the schema finds wrong. No message repeats a value, which may be a secret. */
import type * as z from 'zod';
import { didYouMean } from './guess.js';

/** How many problems or fields a message names. */
export const MAX_NAMED = 10;

const FORMS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list in brackets, such as [first, second]',
  object: 'its fields, as in { field: value }',
  record: 'pairs, as in { name: value }',
};

function formOf(expected: string): string {
  return FORMS[expected] ?? 'a value';
}

function wrongType(expected: string, input: unknown): string {
  if (input === undefined) return `it is missing. Write ${formOf(expected)}.`;
  if (input === null) return `it is empty. Write ${formOf(expected)}.`;
  if (expected === 'string' && typeof input !== 'object') return 'write it in quotes, so that it is text.';
  if (expected === 'array' && typeof input === 'object') return 'write a list, with "- " before each item.';
  return `write ${formOf(expected)}.`;
}

function wrongChoice(input: unknown, choices: readonly unknown[]): string {
  const words = choices.map(String);
  const shown = words.map((word) => (/^\w+$/.test(word) ? word : JSON.stringify(word)));
  const problem = input === undefined ? 'it is missing. Write' : 'write';
  return `${problem} ${shown.length > 1 ? 'one of ' : ''}${shown.join(', ')}.${didYouMean(input, words)}`;
}

/** For each finding whose schema has no message of its own. */
export function plainMessage(issue: z.core.$ZodRawIssue): string {
  switch (issue.code) {
    case 'invalid_type':
      return wrongType(issue.expected, issue.input);
    case 'invalid_value':
      return wrongChoice(issue.input, issue.values);
    case 'too_small':
      if (issue.origin === 'string') return 'it is empty. Write a value.';
      return issue.origin === 'array' ? 'the list is empty. Add an item.' : `write a number from ${issue.minimum}.`;
    case 'too_big':
      return `write a number up to ${issue.maximum}.`;
    case 'unrecognized_keys': {
      const allowed = Object.keys((issue.inst as z.ZodObject).shape);
      const others = issue.keys.length > MAX_NAMED ? ` and ${issue.keys.length - MAX_NAMED} more` : '';
      return `unknown field ${issue.keys.slice(0, MAX_NAMED).join(', ')}${others}; allowed are ${allowed.join(', ')}.${didYouMean(issue.keys[0], allowed)}`;
    }
    case 'invalid_key':
      return `this name is not allowed: ${issue.issues[0]?.message}`;
    case 'invalid_union': {
      const { discriminator, input, errors, inst } = issue;
      if (discriminator) {
        const choices = (inst as z.ZodDiscriminatedUnion<z.ZodObject[]>).options.map(
          ({ shape }) => (shape[discriminator] as z.ZodLiteral).value,
        );
        return wrongChoice((input as Record<string, unknown>)[discriminator], choices);
      }
      const forms = errors.flat().flatMap((inner) => (inner.code === 'invalid_type' ? formOf(inner.expected) : []));
      return `write ${forms.join(' or ')}.`;
    }
    default:
      return 'this value is not allowed here.';
  }
}

export interface Finding {
  problem: string;
  /** The field whose line to give. */
  field: string;
}

/** A value that fits no choice is judged by the one that it comes nearest to. */
export function findingsOf(issue: z.core.$ZodIssue, parent: PropertyKey[] = []): Finding[] {
  const path = [...parent, ...issue.path];
  const nearest =
    issue.code === 'invalid_union' &&
    issue.errors.find((choice) => choice.some((inner) => inner.path.length > 0 || inner.code !== 'invalid_type'));
  if (nearest) return nearest.flatMap((inner) => findingsOf(inner, path));
  const problem = `${path.join('.') || 'top level'}: ${issue.message.replace(/(?<![.?])$/, '.')}`;
  return [{ problem, field: [...path, ...(issue.code === 'unrecognized_keys' ? [issue.keys[0]] : [])].join('.') }];
}

/** The words for the first findings, and for how many are left. */
export function firstFew(findings: Finding[], wordsOf: (finding: Finding) => string): string[] {
  const more = findings.length - MAX_NAMED;
  return [...findings.slice(0, MAX_NAMED).map(wordsOf), ...(more > 0 ? [`Problems not shown: ${more}.`] : [])];
}

export function inSentences(error: z.ZodError): string {
  const findings = error.issues.flatMap((issue) => findingsOf(issue));
  return firstFew(findings, ({ problem }) => problem).join(' ');
}
