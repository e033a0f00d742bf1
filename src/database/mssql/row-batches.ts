/**
 * Brings many rows into JavaScript as text. They pass through a scratch file with one line for each value, because
 * DuckDB's client takes several times longer to hand over a text than JavaScript takes to split one off.
 */
import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

export type TextRow = (string | null)[];

const NULL_LINE = '\\N';

function asLine(text: string): string {
  return `coalesce(replace(replace(${text}, '\\', '\\\\'), chr(10), '\\n'), '${NULL_LINE}')`;
}

function fromLine(line: string): string | null {
  if (!line.includes('\\')) return line;
  return line === NULL_LINE ? null : line.replace(/\\(.)/g, (_, letter: string) => (letter === 'n' ? '\n' : letter));
}

/** `texts` is SQL for each value of a row of `from`. No batch is empty. */
export async function* rowBatches(
  workspace: Workspace,
  texts: string[],
  from: string,
  rowsPerBatch: number,
): AsyncGenerator<TextRow[]> {
  const path = workspace.scratchPath();
  await workspace.run(
    `COPY (SELECT concat_ws(chr(10), ${texts.map(asLine).join(', ')}) FROM ${from}) TO ${quoteText(path)}
     (FORMAT csv, HEADER false, QUOTE '', ESCAPE '', NEW_LINE '\\n')`,
  );
  let batch: TextRow[] = [];
  let row: TextRow = new Array<null>(texts.length);
  let filled = 0;
  let unfinished = '';
  for await (const piece of createReadStream(path, 'utf8') as AsyncIterable<string>) {
    const lines = piece.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    for (const line of lines) {
      row[filled++] = fromLine(line);
      if (filled < texts.length) continue;
      batch.push(row);
      row = new Array<null>(texts.length);
      filled = 0;
      if (batch.length < rowsPerBatch) continue;
      yield batch;
      batch = [];
    }
  }
  await rm(path);
  if (batch.length > 0) yield batch;
}
