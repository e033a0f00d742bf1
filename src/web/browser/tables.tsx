import type { ComponentChildren, VNode } from 'preact';
import { offsetIn, turnPage, useAddress } from './address.js';
import { numberText } from './text.js';

export const ROWS_PER_PAGE = 50;

/** Scrolls sideways by itself, also by keyboard, so that the page need not. */
export function Scrolling({ label, children }: { label: string; children: ComponentChildren }): VNode {
  return (
    <div class="scroll" tabIndex={0} role="group" aria-label={label}>
      {children}
    </div>
  );
}

interface TableProps {
  label: string;
  headings: string[];
  /** On a phone, a row's cells stand below each other. That suits long texts. */
  stacks?: boolean;
}

export function Table({ label, headings, stacks, rows }: TableProps & { rows: ComponentChildren[][] }): VNode {
  return (
    <Scrolling label={label}>
      <table class={stacks ? 'stacks' : undefined}>
        <thead>
          <tr>
            {headings.map((heading) => (
              <th scope="col">{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells) => (
            <tr>
              {cells.map((cell, at) => (
                <td data-label={headings[at]}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </Scrolling>
  );
}

interface PagerProps {
  first: number;
  size: number;
  /** Without it, `hasMore` tells whether a page follows. */
  total?: number;
  hasMore?: boolean;
  /** The page's name in the address, which starts with "offset". */
  name?: string;
  /** In place of a change of that offset. */
  onTurn?(direction: -1 | 1): void;
}

export function Pager({ first, size, total, hasMore, name = 'offset', onTurn }: PagerProps): VNode | null {
  const hasNext = hasMore ?? first + size < (total ?? 0);
  if (first === 0 && !hasNext) return null;
  const turn = onTurn ?? ((direction) => turnPage({ [name]: String(Math.max(0, first + direction * size)) }));
  const last = Math.min(first + size, total ?? Infinity);
  // A button that is truly disabled would lose the focus.
  return (
    <div class="row pager">
      <button aria-disabled={first === 0} onClick={() => first > 0 && turn(-1)}>
        Previous
      </button>
      <button aria-disabled={!hasNext} onClick={() => hasNext && turn(1)}>
        Next
      </button>
      <span class="muted">
        {last <= first
          ? 'There are no more.'
          : total === undefined
            ? `Page ${numberText(Math.ceil(first / size) + 1)}`
            : `${numberText(first + 1)} to ${numberText(last)} of ${numberText(total)}`}
      </span>
    </div>
  );
}

interface PagedTableProps<Row> extends TableProps, Pick<PagerProps, 'name'> {
  rows: Row[];
  cellsOf(row: Row): ComponentChildren[];
}

export function PagedTable<Row>({ rows, cellsOf, name, ...table }: PagedTableProps<Row>): VNode {
  const wanted = offsetIn(useAddress().query, name);
  const first = wanted < rows.length ? wanted : 0;
  return (
    <>
      <Table {...table} rows={rows.slice(first, first + ROWS_PER_PAGE).map(cellsOf)} />
      <Pager name={name} first={first} size={ROWS_PER_PAGE} total={rows.length} />
    </>
  );
}
