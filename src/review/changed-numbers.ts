/** A spreadsheet takes a code such as 004711 for a number, and saves it as 4711. A decision about that would help no row. */
import type { LookupValues } from '../pass/lookup-values.js';
import type { Workspace } from '../workspace/workspace.js';
import { describeValue, type Problems, type Proposal } from './proposal.js';

const NUMBER = /^\s*[+-]?\d*[.,]?\d+(e[+-]?\d+)?\s*$/i;

export const SPREADSHEET_ADVICE =
  'A spreadsheet drops the zeros and last digits of what looks like a number. Import the columns as text, or correct the cell.';

export const looksLikeNumber = (text: string): boolean => NUMBER.test(text);

/** The same for a value and for what a spreadsheet makes of it, which has `digits` significant digits. */
function asNumbers(parts: (string | null)[], digits: number[]): string {
  return JSON.stringify(
    parts.map((part, at) =>
      part !== null && looksLikeNumber(part) ? Number(part.replace(',', '.')).toPrecision(digits[at]) : part,
    ),
  );
}

/** A spreadsheet keeps 15, and fewer where it shows 1.23E+11. */
function digitsKept(part: string): number {
  return Math.min(15, /^([\d.,]+)E\+\d+$/i.exec(part)?.[1]?.replace(/\D/g, '').length || 15);
}

/** Notes each input from a file that no row has, while rows have a value that a spreadsheet would change into it. */
export async function checkNumbers(
  workspace: Workspace,
  lookups: LookupValues[],
  proposals: Proposal[],
  problems: Problems,
): Promise<void> {
  for (const { definition, values } of lookups) {
    const doubtful = proposals.filter(
      ({ method, lookup, input }) => method === 'file' && lookup === definition && input.some(looksLikeNumber),
    );
    if (doubtful.length === 0) continue;
    const rows = await workspace.rows<{ input: string }>(`SELECT input FROM ${values}`);
    const inUse = rows.map(({ input }) => JSON.parse(input) as string[]);
    const exact = new Set(inUse.map((parts) => JSON.stringify(parts)));
    const byDigits = new Map<string, Map<string, string[]>>();
    for (const { input, place } of doubtful) {
      if (exact.has(JSON.stringify(input))) continue;
      const digits = input.map(digitsKept);
      const originals = byDigits.get(digits.join()) ?? new Map(inUse.map((parts) => [asNumbers(parts, digits), parts]));
      byDigits.set(digits.join(), originals);
      const original = originals.get(asNumbers(input, digits));
      if (original)
        problems.add(
          place,
          `No row has ${describeValue(definition, input)}, but rows have ${describeValue(definition, original)}. ${SPREADSHEET_ADVICE}`,
        );
    }
  }
}
