/** Puts DuckDB's errors in T-SQL's terms. Its own words are about SQL that the user did not write. */
import { ContextualizerError, messageOf } from '../../errors.js';
import { inPlainWords } from '../../plain-words.js';
import { Rejection, StatementError } from '../../tsql/errors.js';
import { RAISED } from '../../tsql/values/value.js';

const REASONS: [pattern: RegExp, reason: string][] = [
  [/duplicate key "(.*)"/is, 'two rows would have the same primary key or unique value ($1). Give each row its own.'],
  [
    /NOT NULL constraint failed: (.*)\.(\$(?:from|to)_id)$/m,
    'an edge of $1 has no $2 (error 515). Check that its node exists.',
  ],
  [/NOT NULL constraint failed: (.*)$/m, 'the column $1 does not allow NULL. Give it a value or a default.'],
  [
    /CHECK constraint failed on table (.*?) with/,
    'a row breaks a CHECK constraint of $1, or its text is too long. Correct the row.',
  ],
  [
    /Violates foreign key constraint because key "(.*)" does not exist/,
    'a foreign key ($1) names no row. Insert that row first.',
  ],
  [
    /Violates foreign key constraint because key "(.*)" is still/,
    'a foreign key still refers to the row ($1). Delete the rows that do so first.',
  ],
  [
    /main key table of the table "(.*)"/,
    'a foreign key of $1 refers to this table. Drop that table or its foreign key first.',
  ],
  [
    /More than one row returned/,
    'a subquery that stands for one value gave several rows. Narrow its WHERE, or use IN.',
  ],
  [
    /^Catalog Error: Table with name "?(.*?)"? does not exist/,
    'a view reads the table $1, which does not exist. Create the table, or change the view.',
  ],
  [
    /must appear in the GROUP BY|GROUP BY clause/,
    'a column is neither in GROUP BY nor inside an aggregate. Add it to GROUP BY, or use MIN or MAX.',
  ],
  [
    /(?:cannot contain|not allowed|cannot be nested|not supported).*(?:aggregate|window)|(?:aggregate|window) function.*(?:not allowed|cannot)/i,
    'an aggregate or a function with OVER stands where it cannot. Use HAVING, or a derived table.',
  ],
  [
    /does not have a column named "(.*?)"|Contents of view were altered/,
    'a view reads a column that has changed or is gone. Make the view again with CREATE OR ALTER VIEW.',
  ],
  [
    /Malformed JSON|JSON path error/i,
    'a JSON text or path is malformed. Test the text with ISJSON, and write the path like $.a[0].',
  ],
  [
    /^(?:Out of Range|Conversion) Error|overflow|Needed scale/i,
    'a result is too large or too precise for its type. CAST the values to another type first.',
  ],
  [
    /^IO Error/,
    "the embedded database's file cannot be read or written. Check EMBEDDED_DB_PATH and the free space on its disk.",
  ],
  [
    /Max expression depth|Maximum recursion depth/,
    'an expression is too large for the embedded database. Simplify it.',
  ],
];
/** Errors about memory and disks, which a commit reports as its own. */
const OF_THE_MACHINE = /^(Out of Memory|IO|TransactionContext|FATAL) Error/;
const OTHERWISE = 'the embedded database cannot run this statement. Write it in another way, or use Azure SQL.';

function reasonOf(message: string): string {
  // A view of an earlier release raises its errors without the mark.
  const raised = new RegExp(
    `^Invalid Input Error: (?:${RAISED}(.*)|(Divide by zero\\.|.* recurses more than .*))`,
    's',
  ).exec(message);
  if (raised) return raised[1] ?? raised[2] ?? '';
  const [firstPart = ''] = message.split('\n\nLINE ');
  const plain = OF_THE_MACHINE.test(firstPart) ? inPlainWords(firstPart) : firstPart;
  if (plain !== firstPart) return plain.replace(/^(The|A) /, (word) => word.toLowerCase());
  for (const [pattern, reason] of REASONS) {
    const found = pattern.exec(firstPart);
    if (found) return reason.replace(/\$(\d)/g, (_, group: string) => found[Number(group)] ?? '');
  }
  return OTHERWISE;
}

/** Throws the error of a statement that began on `line`, or of a query whose line does not matter. */
export function explained(cause: unknown, line?: number): never {
  if (cause instanceof ContextualizerError) throw cause;
  throw new StatementError(cause instanceof Rejection ? cause.message : reasonOf(messageOf(cause)), line, cause);
}
