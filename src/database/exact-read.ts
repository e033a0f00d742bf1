/** What cannot be read from a server exactly. A pass and `check` refuse it in the same words. */
import { ContextualizerError } from '../errors.js';
import { typeNameOf, type SqlColumn } from './declared-type.js';

export class InexactReadError extends ContextualizerError {}

/** Who reads, for messages. Without `remedyForRounding`, the user has accepted that times are rounded. */
export interface ExactRead {
  owner: string;
  remedyForRounding?: string;
}

export const LOOKUP_READ: ExactRead = { owner: 'its query', remedyForRounding: 'Cast it to six digits in the query.' };

export function sourceRead({ subMicroseconds }: { subMicroseconds?: string }): ExactRead {
  const remedy = 'Set subMicroseconds: round on the source to accept that.';
  return { owner: 'the source', remedyForRounding: subMicroseconds ? undefined : remedy };
}

/** A refusal for each column whose type has no exact text. */
export function inexactTypes(columns: SqlColumn[], { owner }: ExactRead): InexactReadError[] {
  return columns
    .filter((column) => ['sql_variant', 'geography', 'geometry', 'udt'].includes(typeNameOf(column)))
    .map(
      (column) =>
        new InexactReadError(
          `The column ${column.name} of ${owner} is ${typeNameOf(column)}, whose text leaves out part of a value. Convert it in a query, as you want it.`,
        ),
    );
}

export function roundingProblem(name: string, { owner, remedyForRounding }: ExactRead): string {
  return `The column ${name} of ${owner} has times with a seventh digit after the second, which would be rounded. ${remedyForRounding}`;
}
